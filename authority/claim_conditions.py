"""What a token's claims must say: an OIDC token's for a spec, or a bundle's for a verifier."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Self

from authority.text import ascii_lower

MAX_CONDITIONS = 20

_MAX_ALTERNATIVES = 100
_MAX_TEXT_LENGTH = 2048
_MAX_GLOB_LENGTH = 256
_MAX_INTEGER_BITS = 64
_EMAIL_NAMES = ("email", "/email")
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_BAD_POINTER_ESCAPE = re.compile(r"~(?![01])")  # RFC 6901, section 3
_ARRAY_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


@dataclass(frozen=True)
class ClaimCondition:
    """One claim's required value. A name is literal, or a JSON Pointer if it starts with `/`."""

    name: str
    _any_of: tuple[str, ...] = ()
    _glob: str | None = None
    _any_text: bool = False

    def __post_init__(self) -> None:
        _check_name(self.name)

    @classmethod
    def equals(cls, name: str, value: str | bool | int) -> Self:
        """The claim is this very value: `*` is just a character."""
        return cls(name, _any_of=(_read_value(name, value),))

    @classmethod
    def present(cls, name: str) -> Self:
        """The claim is any text that is not empty."""
        return cls(name, _any_text=True)

    @property
    def is_email(self) -> bool:
        return self.name in _EMAIL_NAMES

    @property
    def expected(self) -> object:
        if self._any_text:
            return "any text"
        if self._glob is not None:
            return {"glob": self._glob}
        return self._any_of[0] if len(self._any_of) == 1 else list(self._any_of)

    def find(self, claims: Mapping[str, Any]) -> object:
        """Return the claim's value, or None if it is missing."""
        return _follow(self.name, claims) if self.name.startswith("/") else claims.get(self.name)

    def accepts(self, value: object) -> bool:
        if self._any_text:
            return is_text(value)
        if isinstance(value, str) and value in self._any_of:
            return True
        elements = value if isinstance(value, list) else [value]
        spellings = {self._fold(text) for text in map(spell, elements) if text is not None}
        if self._glob is None:
            return not spellings.isdisjoint(map(self._fold, self._any_of))
        glob = self._fold(self._glob)
        return any(matches_glob(text, glob) for text in spellings)

    def _fold(self, text: str) -> str:
        return ascii_lower(text) if self.is_email else text


def matches_glob(text: str, glob: str) -> bool:
    """Only * and ? are special, as in "dependabot[bot]". fnmatch never backtracks past a *."""
    return fnmatchcase(text, glob.replace("[", "[[]"))


def parse_conditions(claims: object) -> tuple[ClaimCondition, ...]:
    """Read a spec's `claims`. All of the conditions must hold."""
    if not isinstance(claims, Mapping):
        raise ValueError('Give the conditions as an object, such as {"ref": "refs/heads/main"}')
    if len(claims) > MAX_CONDITIONS:
        raise ValueError(f"Give at most {MAX_CONDITIONS} claim conditions")
    return tuple(_parse_condition(name, rule) for name, rule in claims.items())


def describe_conditions(auth: Mapping[str, Any]) -> str:
    """Write a spec's conditions as `sub=ci, env=prod|test, ref~v*`, where ~ marks a glob."""
    subject = (auth.get("jwtSubjectClaim"), auth.get("jwtSubjectValue"))
    return ", ".join(
        _describe(*each) for each in (subject, *sorted(auth.get("claims", {}).items()))
    )


def _describe(name: object, rule: object) -> str:
    if isinstance(rule, Mapping):
        return f"{name}~{rule.get('glob')}"
    values = rule if isinstance(rule, list) else [rule]
    return f"{name}={'|'.join(str(spell(value)) for value in values)}"


def is_text(value: object) -> bool:
    """Whether this is a non-empty string that any database or log can hold."""
    return isinstance(value, str) and value != "" and not _NOT_TEXT.search(value)


def _parse_condition(name: str, rule: object) -> ClaimCondition:
    _check_name(name)
    match rule:
        case list():
            if not 1 <= len(rule) <= _MAX_ALTERNATIVES:
                raise ValueError(f'Claim "{name}": list from 1 to {_MAX_ALTERNATIVES} values')
            return ClaimCondition(name, _any_of=tuple(_read_value(name, item) for item in rule))
        case {"glob": str(glob), **others} if not others:
            if not is_text(glob) or len(glob) > _MAX_GLOB_LENGTH:
                raise ValueError(
                    f'Claim "{name}": give a glob of 1 to {_MAX_GLOB_LENGTH} printable characters'
                )
            return ClaimCondition(name, _glob=glob)
        case {}:
            raise ValueError(
                f'Claim "{name}": an object must be {{"glob": "pattern"}}. '
                'Name a nested claim with a JSON Pointer, such as "/outer/inner"'
            )
    return ClaimCondition(name, _any_of=(_read_value(name, rule),))


def _check_name(name: str) -> None:
    if not is_text(name) or len(name) > _MAX_TEXT_LENGTH:
        raise ValueError(f"Give each claim a name of 1 to {_MAX_TEXT_LENGTH} printable characters")
    if name.startswith("/") and _BAD_POINTER_ESCAPE.search(name):
        raise ValueError(f'Claim "{name}": in a JSON Pointer, write "~" as "~0" and "/" as "~1"')


def _read_value(name: str, value: object) -> str:
    _check_name(name)
    if isinstance(value, int) and value.bit_length() > _MAX_INTEGER_BITS:
        raise ValueError(f'Claim "{name}": write so large a number as a string')
    text = spell(value)
    if text is None:
        raise ValueError(f'Claim "{name}": a value must be a string, a boolean or an integer')
    if len(text) > _MAX_TEXT_LENGTH or _NOT_TEXT.search(text):
        raise ValueError(f'Claim "{name}": give at most {_MAX_TEXT_LENGTH} printable characters')
    return text


def spell(value: object) -> str | None:
    """Platforms differ on whether ids and flags are strings, so both spell as in JSON."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value) if isinstance(value, str | int) else None


def _follow(pointer: str, value: object) -> object:
    for step in pointer.split("/")[1:]:
        if isinstance(value, Mapping):
            value = value.get(step.replace("~1", "/").replace("~0", "~"))
        elif isinstance(value, list) and _ARRAY_INDEX.fullmatch(step) and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value
