"""Reading variables from the process, a `.env` file and `NAME_FILE` secrets."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from django.core.exceptions import ImproperlyConfigured

from authority.config.env_file import Assignment, UnreadableLine, read_assignments
from authority.config.ignored import why_ignored
from authority.text import decode_text

T = TypeVar("T")

_CURLY = "\u2018-\u201f\xab\xbb"
_CURLY_QUOTED = re.compile(f"^[{_CURLY}]|[{_CURLY}]$")
_STRAIGHT_QUOTED = re.compile(r"""(["']).*\1""", re.DOTALL)
# Kubernetes sets these for each service in the namespace, and ours may be called `authority`.
_SERVICE_LINK = re.compile(r".*_(SERVICE_(HOST|PORT.*)|PORT(_[0-9]+_.*)?)")


class BadSetting(ImproperlyConfigured):
    """One line that names the variable, and never repeats a secret."""

    def __init__(self, name: str, reason: object) -> None:
        super().__init__(f"{name}: {' '.join(str(reason).split())}")


class Environment:
    """Variables by name. A blank one counts as unset."""

    def __init__(
        self, variables: Mapping[str, str | None], from_file: Iterable[Assignment] = ()
    ) -> None:
        self._variables = variables
        self._from_file = tuple(from_file)
        self._values_read: dict[str, str] = {}

    @classmethod
    def of_process(cls) -> "Environment":
        """The process's variables, over those of `.env` in the working directory."""
        path = Path(".env")
        try:
            from_file = list(read_assignments(path.read_bytes())) if path.is_file() else []
        except UnreadableLine as error:
            raise BadSetting(f"{path.resolve()}, line {error.line}", error) from None
        except OSError as error:
            raise BadSetting(".env", error) from None
        return cls({**{each.name: each.value for each in from_file}, **os.environ}, from_file)

    def text(self, name: str, default: str = "") -> str:
        value = self._values_read[name] = (self._variables.get(name) or "").strip()
        return value or default

    def secret(self, name: str) -> str:
        value, path = self.text(name), self.text(f"{name}_FILE")
        if not path:
            return value
        if value:
            raise BadSetting(name, f"set either it or {name}_FILE, not both")
        if value := _read_text(f"{name}_FILE", Path(path)).strip():
            self._values_read[name] = value
            return value
        raise BadSetting(f"{name}_FILE", f"{path} is empty")

    def value(self, name: str, parse: Callable[[str], T], default: str = "") -> T:
        return parsed(name, self.text(name, default), parse)

    def optional(self, name: str, parse: Callable[[str], T]) -> T | None:
        return self.value(name, parse) if self.text(name) else None

    def values(self, name: str, parse: Callable[[str], T], default: str = "") -> tuple[T, ...]:
        return tuple(parsed(name, item, parse) for item in split_list(self.text(name, default)))

    def warnings(self) -> Iterator[tuple[str, str]]:
        """Each variable that is probably a slip, and why. Ask once every setting has been read."""
        for name, value in self._values_read.items():
            if _CURLY_QUOTED.search(value):
                yield name, "Its curly quotes are part of its value. Remove them."
            elif _STRAIGHT_QUOTED.fullmatch(value):
                yield name, "The quotes around it are part of its value. Remove them."
            assignments = [each for each in self._from_file if each.name == name]
            if len({each.value for each in assignments}) > 1:
                lines = " and ".join(str(each.line) for each in assignments)
                yield name, f".env sets it on lines {lines}, and the last one counts. Keep one."
        for name in sorted(self._variables.keys() - self._values_read.keys()):
            if advice := self._advice_on_unknown(name):
                yield name, advice

    def _advice_on_unknown(self, name: str) -> str | None:
        if _SERVICE_LINK.fullmatch(name):
            return None
        if advice := why_ignored(name):
            return advice if self._variables[name] else None
        meant = self._setting_meant_by(name)
        return meant and f"There is no such setting, so it is ignored. Did you mean {meant}?"

    def _setting_meant_by(self, name: str) -> str | None:
        # Other programs' variables are none of our business, unless one is nearly ours.
        cutoff = 0 if name.upper().startswith("AUTHORITY_") else 0.88
        nearest = difflib.get_close_matches(name.upper(), self._values_read, n=1, cutoff=cutoff)
        return nearest[0] if nearest else None


def split_list(text: str) -> list[str]:
    """Items between commas or, as in a file of secrets, on lines of their own."""
    return [item.strip() for item in text.replace("\n", ",").split(",") if item.strip()]


def parsed(name: str, text: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(text)
    except (ValueError, OSError) as error:
        advice = "; remove its curly quotes" if _CURLY_QUOTED.search(text) else ""
        raise BadSetting(name, f"{error}{advice}") from None


def _read_text(name: str, path: Path) -> str:
    return parsed(name, str(path), lambda _: decode_text(path.read_bytes()))
