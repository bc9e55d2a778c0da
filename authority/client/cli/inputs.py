"""Reading the files that a command is given. `-` is standard input."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeVar

import click
from cryptography.hazmat.primitives.serialization import Encoding

from authority.client.cli.options import unique
from authority.client.file_types import guess_kind
from authority.client.reading import (
    PasswordNeeded,
    holds_private_key,
    read_certificates,
    read_private_key,
    read_public_key,
)
from authority.text import decode_text, lossy_text
from authority.veraid import InvalidValue, LocalKey

MAX_SMALL_FILE_BYTES = 1024 * 1024
MAX_BUNDLE_FILE_BYTES = 64 * 1024 * 1024  # The largest bundle, in base64, in UTF-16.
PASSWORD_VARIABLE = "VERAID_KEY_PASSWORD"  # noqa: S105 (the name of a variable)

T = TypeVar("T")


def read_file(name: str, max_bytes: int | None = MAX_SMALL_FILE_BYTES) -> bytes:
    size = -1 if max_bytes is None else max_bytes + 1
    try:
        with _claim_stdin() if name == "-" else Path(name).open("rb") as file:
            data = file.read(size)
    except OSError as error:
        raise InvalidValue(f"Cannot read {_shown(name)}: {error.strerror}.") from None
    except MemoryError:
        raise InvalidValue(f"{_shown(name)} does not fit in memory.") from None
    if len(data) == size:
        raise InvalidValue(f"{_shown(name)} is over {size >> 20} MiB: is it the right file?")
    return data


def as_artifacts(names: Iterable[str]) -> list[str | BinaryIO]:
    """Files of any size, which are not read here."""
    return [_claim_stdin() if name == "-" else name for name in names]


def _claim_stdin() -> BinaryIO:
    state = click.get_current_context().meta
    if state.get("veraid.has_read_stdin") or sys.stdin is None:
        raise InvalidValue("Standard input (-) is closed, or stands for two of the files.")
    state["veraid.has_read_stdin"] = True
    return open(sys.stdin.fileno(), "rb", closefd=False)


def _shown(name: str) -> str:
    if name == "-":
        return "standard input"
    # A token or key pasted in place of its file's name must not end up in a job's log.
    is_secret = len(name) > 255 or name.startswith(("eyJ", "veraid_")) or "PRIVATE KEY" in name
    return "the file (give its name, not its contents)" if is_secret else name


def read_json_object(name: str) -> dict[str, Any]:
    return _read_json(name, dict, "object")


def read_json_list(name: str) -> list[Any]:
    return _read_json(name, list, "list")


def _read_json(name: str, kind: type[T], noun: str) -> T:
    from authority.exact_numbers import read_number  # It loads `decimal`, which few commands need.

    data = read_file(name)
    try:
        # A repeated field is refused: it may be a condition, which must not be dropped in silence.
        value = json.loads(
            decode_text(data),
            object_pairs_hook=unique,
            parse_constant=_not_json,
            parse_float=read_number,
        )
    except (ValueError, RecursionError) as error:
        if "{" in lossy_text(data):
            raise InvalidValue(f"{_shown(name)} is not valid JSON: {error}") from None
        value = None
    if not isinstance(value, kind):
        raise InvalidValue(f"{_shown(name)} is no JSON {noun}: it seems to be {guess_kind(data)}.")
    return value


def _not_json(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not a number")


def read_certificates_pem(name: str) -> str:
    """The certificates alone, so that a private key beside them is never sent."""
    certificates = read_certificates(read_file(name), _shown(name))
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in certificates)


def with_password(load: Callable[[str | None], T]) -> T:
    """Load a private key, asking for a password only if it needs one that is not set."""
    try:
        return load(os.environ.get(PASSWORD_VARIABLE))
    except PasswordNeeded:
        return load(ask_password(confirm=False))


def ask_password(*, confirm: bool) -> str:
    if sys.stdin is None or not sys.stdin.isatty():
        raise InvalidValue(f"The private key needs a password: set {PASSWORD_VARIABLE}.")
    return str(click.prompt("Key password", hide_input=True, confirmation_prompt=confirm, err=True))


def read_key_file(name: str) -> tuple[bytes, LocalKey | None]:
    """The public key in DER, and the private key if that is what the file holds."""
    data = read_file(name)
    if not holds_private_key(data):
        return read_public_key(data), None
    key = LocalKey(with_password(lambda password: read_private_key(data, password)))
    return key.public_key_der, key
