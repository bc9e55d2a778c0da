"""Selective disclosure (RFC 9901): hides a claim behind a digest, and puts it back."""

import hashlib
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from authority.jose import MAX_DEPTH, from_base64url, quoted, read_json, to_base64url, write_json
from authority.sdjwt.errors import InvalidDisclosure

Location = tuple[str | int, ...]

WITHHELD = object()
SYNTAX_NAMES = frozenset({"_sd", "..."})
# A holder who could withhold one of these would escape the check that rests on it.
NEVER_HIDDEN = frozenset({"iss", "vct", "vct#integrity", "nbf", "exp", "cnf", "status", "_sd_alg"})

_HASHES = {
    "sha-256": "sha256",
    "sha-384": "sha384",
    "sha-512": "sha512",
    "sha3-256": "sha3_256",
    "sha3-384": "sha3_384",
    "sha3-512": "sha3_512",
}
_SALT_BYTES = 16


@dataclass(frozen=True, repr=False)
class Disclosed:
    """A payload with every disclosure in its place, and the place that each one took.

    `positioned` has `WITHHELD` for each hidden element of an array, so that a holder cannot move
    one element to another's index by withholding those before it.
    """

    positioned: dict[str, Any]
    locations: Mapping[str, Location]

    @property
    def claims(self) -> dict[str, Any]:
        return {name: without_withheld(value) for name, value in self.positioned.items()}

    def needed_for(self, wanted: Collection[Location]) -> list[str]:
        """The disclosures that lead to the wanted claims, and those within them."""
        return [
            disclosure
            for disclosure, at in self.locations.items()
            if any(at[: len(each)] == each[: len(at)] for each in wanted)
        ]


def without_withheld(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: without_withheld(member) for name, member in value.items()}
    if isinstance(value, list):
        return [without_withheld(element) for element in value if element is not WITHHELD]
    return value


def make_disclosure(name: str, value: object) -> str:
    return to_base64url(write_json([secrets.token_urlsafe(_SALT_BYTES), name, value]))


def digest(text: str, algorithm: object = "sha-256") -> str:
    if not isinstance(algorithm, str) or algorithm not in _HASHES:
        raise InvalidDisclosure(f'The credential\'s "_sd_alg" must be one of {", ".join(_HASHES)}')
    return to_base64url(hashlib.new(_HASHES[algorithm], text.encode()).digest())


def apply_disclosures(payload: Mapping[str, Any], disclosures: Sequence[str]) -> Disclosed:
    """Follow RFC 9901, section 7.1, steps 3 to 5."""
    algorithm = payload.get("_sd_alg", "sha-256")
    digest("", algorithm)  # An unknown algorithm is refused even when nothing is disclosed.
    unused: dict[str, _Disclosure] = {}
    for number, text in enumerate(disclosures, 1):
        disclosure = _read(number, text)
        first = unused.setdefault(digest(text, algorithm), disclosure)
        if first is not disclosure:
            raise InvalidDisclosure(f"Disclosure {number} repeats disclosure {first.number}")
    walk = _Walk(unused)
    claims = walk.object(payload, ())
    if unused:
        raise InvalidDisclosure(
            f"Disclosure {next(iter(unused.values())).number} is not referenced by the credential: "
            "it was forged or altered, or belongs to another credential"
        )
    claims.pop("_sd_alg", None)
    return Disclosed(claims, walk.locations)


@dataclass(frozen=True, repr=False)
class _Disclosure:
    number: int
    text: str
    name: str | None  # An element of an array has no name.
    value: Any


def _read(number: int, text: str) -> _Disclosure:
    try:
        content = read_json(from_base64url(text))
    except ValueError:
        raise InvalidDisclosure(f"Disclosure {number} is not JSON in base64url") from None
    match content:
        case [str(), str(name), value]:
            return _Disclosure(number, text, name, value)
        case [str(), value]:
            return _Disclosure(number, text, None, value)
    raise InvalidDisclosure(f"Disclosure {number} is neither [salt, name, value] nor [salt, value]")


class _Walk:
    """Copies a payload, replacing each digest with its disclosure."""

    def __init__(self, unused: dict[str, _Disclosure]) -> None:
        self.locations: dict[str, Location] = {}
        self._unused = unused
        self._seen: set[str] = set()

    def object(self, source: Mapping[str, Any], at: Location) -> dict[str, Any]:
        digests = source.get("_sd", [])
        if not isinstance(digests, list) or "..." in source:
            raise InvalidDisclosure('The credential uses "_sd" or "..." as the name of a claim')
        members = {name: value for name, value in source.items() if name != "_sd"}
        for disclosure in filter(None, map(self._take, digests)):
            name, label = disclosure.name, f"Disclosure {disclosure.number}"
            if name is None:
                raise InvalidDisclosure(f"{label} has no name, but stands for an object's member")
            if name in members:
                raise InvalidDisclosure(f"{label} overwrites the claim {quoted(name)}")
            if name in SYNTAX_NAMES or (not at and name in NEVER_HIDDEN):
                raise InvalidDisclosure(f"{label} holds {quoted(name)}, which may not be hidden")
            members[name] = disclosure.value
            self.locations[disclosure.text] = (*at, name)
        return {name: self._value(value, (*at, name)) for name, value in members.items()}

    def _array(self, source: list[Any], at: Location) -> list[Any]:
        elements: list[Any] = []
        for element in source:
            here = (*at, len(elements))
            if not isinstance(element, dict) or element.keys() != {"..."}:
                elements.append(self._value(element, here))
            elif disclosure := self._take(element["..."]):
                if disclosure.name is not None:
                    raise InvalidDisclosure(
                        f"Disclosure {disclosure.number} has a name, but stands for an element"
                    )
                self.locations[disclosure.text] = here
                elements.append(self._value(disclosure.value, here))
            else:
                elements.append(WITHHELD)
        return elements

    def _value(self, value: Any, at: Location) -> Any:
        if not isinstance(value, dict | list):
            return value
        if len(at) >= MAX_DEPTH:
            raise InvalidDisclosure(f"The claims are nested more than {MAX_DEPTH} deep")
        return self.object(value, at) if isinstance(value, dict) else self._array(value, at)

    def _take(self, reference: Any) -> _Disclosure | None:
        if not isinstance(reference, str):
            raise InvalidDisclosure("The credential has a digest that is not text")
        if reference in self._seen:
            raise InvalidDisclosure("The credential has the same digest in two places")
        self._seen.add(reference)
        return self._unused.pop(reference, None)
