"""The digests of files, read as a stream, so that a file of any size takes little memory."""

import hashlib
import io
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from authority.veraid import InvalidValue

Artifact = str | os.PathLike[str] | BinaryIO

_BLOCK_BYTES = 256 * 1024


def as_list(artifacts: Artifact | Iterable[Artifact]) -> list[Artifact]:
    """A path and an open file can both be iterated over, but each is one artifact."""
    is_one = isinstance(artifacts, str | bytes | os.PathLike) or hasattr(artifacts, "read")
    listed: list[Any] = [artifacts] if is_one else list(artifacts)  # type: ignore[arg-type]
    for each in listed:
        is_binary_file = hasattr(each, "read") and not isinstance(each, io.TextIOBase)
        if not (is_binary_file or isinstance(each, str | os.PathLike)):
            raise InvalidValue("Give each file as a path, or open in binary mode.")
    return listed


def path_of(artifact: Artifact) -> str:
    path = artifact if isinstance(artifact, str | os.PathLike) else getattr(artifact, "name", None)
    if not isinstance(path, str | os.PathLike):  # An open file may have a number for a name.
        return "-"
    return os.fsencode(path).decode(errors="replace")


def _opened(artifact: Artifact) -> AbstractContextManager[BinaryIO]:
    if isinstance(artifact, str | os.PathLike):
        return Path(artifact).open("rb")
    return nullcontext(artifact)


def digests_of(artifact: Artifact, algorithms: Iterable[str]) -> dict[str, str]:
    hashes = {name: hashlib.new(name) for name in algorithms}
    try:
        with _opened(artifact) as file:
            while block := file.read(_BLOCK_BYTES):
                for each in hashes.values():
                    each.update(block)
    except OSError as error:
        raise InvalidValue(f"Cannot read {path_of(artifact)}: {error.strerror}.") from None
    return {name: each.hexdigest() for name, each in hashes.items()}
