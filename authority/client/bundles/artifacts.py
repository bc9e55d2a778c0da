"""The digests of files, read as a stream, so that a file of any size takes little memory."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO

from authority.veraid import InvalidValue

Artifact = str | os.PathLike[str] | BinaryIO

_BLOCK_BYTES = 256 * 1024


def as_list(artifacts: Artifact | Iterable[Artifact]) -> list[Artifact]:
    """A path and an open file can both be iterated over, but each is one artifact."""
    if isinstance(artifacts, str | os.PathLike) or hasattr(artifacts, "read"):
        return [artifacts]  # type: ignore[list-item]
    return list(artifacts)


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
