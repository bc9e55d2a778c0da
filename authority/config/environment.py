"""Reading variables from the process, a `.env` file and `NAME_FILE` secrets."""

import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import dotenv
from django.core.exceptions import ImproperlyConfigured

from authority.text import decode_text

T = TypeVar("T")


class BadSetting(ImproperlyConfigured):
    """One line that names the variable, and never repeats a secret."""

    def __init__(self, name: str, reason: object) -> None:
        super().__init__(f"{name}: {' '.join(str(reason).split())}")


class Environment:
    """Variables by name. A blank one counts as unset."""

    def __init__(self, variables: Mapping[str, str | None]) -> None:
        self._variables = variables

    @classmethod
    def of_process(cls) -> "Environment":
        """The process's variables, over those of `.env` in the working directory."""
        path = Path(".env")
        text = _read_text(".env", path) if path.is_file() else ""
        from_file = dotenv.dotenv_values(stream=io.StringIO(text), interpolate=False)
        return cls({**from_file, **os.environ})

    def text(self, name: str, default: str = "") -> str:
        return (self._variables.get(name) or "").strip() or default

    def secret(self, name: str) -> str:
        value, path = self.text(name), self.text(f"{name}_FILE")
        if not path:
            return value
        if value:
            raise BadSetting(name, f"set either it or {name}_FILE, not both")
        if value := _read_text(f"{name}_FILE", Path(path)).strip():
            return value
        raise BadSetting(f"{name}_FILE", f"{path} is empty")

    def value(self, name: str, parse: Callable[[str], T], default: str = "") -> T:
        return parsed(name, self.text(name, default), parse)

    def optional(self, name: str, parse: Callable[[str], T]) -> T | None:
        return self.value(name, parse) if self.text(name) else None

    def values(self, name: str, parse: Callable[[str], T], default: str = "") -> tuple[T, ...]:
        return tuple(parsed(name, item, parse) for item in split_list(self.text(name, default)))


def split_list(text: str) -> list[str]:
    """Items between commas or, as in a file of secrets, on lines of their own."""
    return [item.strip() for item in text.replace("\n", ",").split(",") if item.strip()]


def parsed(name: str, text: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(text)
    except (ValueError, OSError) as error:
        raise BadSetting(name, error) from None


def _read_text(name: str, path: Path) -> str:
    return parsed(name, str(path), lambda _: decode_text(path.read_bytes()))
