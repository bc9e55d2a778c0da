"""Finding the old server's collections in whatever the operator points at."""

import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, cast

from authority.commands.mongodb import formats
from authority.commands.mongodb.errors import BadDump
from authority.commands.mongodb.formats import Document

# Before its version 1.21.2, the server gave its collections these names.
OLDER_NAMES = {
    "orgs": "orgmodelschemas",
    "members": "membermodelschemas",
    "member_public_keys": "memberpublickeymodelschemas",
    "member_key_import_tokens": "memberkeyimporttokenmodelschemas",
    "member_bundle_requests": "memberbundlerequestmodelschemas",
}
COLLECTIONS = [*OLDER_NAMES, "signature_specs"]

_FILE_NAME = re.compile(r"(\w+)\.(bson|json|jsonl|ndjson|metadata\.json)(?:\.gz)?", re.IGNORECASE)
_NOT_COLLECTIONS = ("prelude", "oplog")
_GZIP_MAGIC = b"\x1f\x8b\x08"
_EXPECTED = "Give a folder or an archive from mongodump, or a folder of files from mongoexport."


@dataclass(frozen=True)
class Collection:
    path: Path
    read: Callable[[IO[bytes]], Iterator[Document]]

    def __iter__(self) -> Iterator[Document]:
        with _opened(self.path) as file:
            yield from self.read(file)
            while file.read(1024 * 1024):  # The checksum of gzip comes at the end.
                pass


Database = dict[str, Collection]


def find_database(path: Path, name: str | None) -> Database:
    """The collections of the one database that has orgs, or of the one with this name."""
    with _reading(path):
        databases = _in_folder(path) if path.is_dir() else _in_archive(path)
    names = sorted(
        key for key, held in databases.items() if {"orgs", OLDER_NAMES["orgs"]} & {*held}
    )
    if not names:
        raise BadDump(f"{path} has no collection named orgs. {_EXPECTED}")
    if name is None and len(names) == 1:
        name = names[0]
    if name not in names:
        raise BadDump(f"Choose a database in {path} with --database: {', '.join(names)}.")
    return databases[name]


def _in_archive(path: Path) -> dict[str, Database]:
    databases: dict[str, Database] = defaultdict(dict)
    with _opened(path) as file:
        if file.read(4) != formats.ARCHIVE_MAGIC:
            raise BadDump(f"{path} is neither a folder nor an archive from mongodump. {_EXPECTED}")
        file.seek(0)
        for namespace in formats.archive_namespaces(file):
            read = partial(formats.read_archive, wanted=namespace)
            databases[namespace.database][namespace.collection] = Collection(path, read)
    return databases


def _in_folder(root: Path) -> dict[str, Database]:
    """mongodump makes a folder for each database, inside the one that it was given."""
    next(root.iterdir(), None)  # `glob` would take a folder that we may not read for an empty one.
    databases = {root.resolve().name: _in_files(root)}
    for folder in sorted([*root.glob("*/"), *root.glob("*/*/")]):
        if database := _in_files(folder):
            databases[folder.relative_to(root).as_posix()] = database
    return databases


def _in_files(folder: Path) -> Database:
    database: Database = {}
    described = {}
    for path in sorted(folder.glob("*")):
        match = _FILE_NAME.fullmatch(path.name.lower())
        if not match or match[1] in _NOT_COLLECTIONS:
            continue
        name, kind = match.groups()
        if kind == "metadata.json":
            if name in (*COLLECTIONS, *OLDER_NAMES.values()):  # A view has no rows.
                described[name] = path
        elif name in database:
            raise BadDump(f"{database[name].path} and {path} are both {name}. Remove one.")
        else:
            read = formats.read_bson if kind == "bson" else formats.read_json
            database[name] = Collection(path, read)
    if lost := sorted(described.keys() - database.keys()):
        raise BadDump(f"{described[lost[0]]} has no {lost[0]}.bson beside it. Copy the whole dump.")
    return database


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    with _reading(path):
        if path.exists() and not path.is_file():
            raise BadDump(f"{path} is not an ordinary file. Save the dump first: it is read twice.")
        with path.open("rb") as file:
            is_gzip = file.read(3) == _GZIP_MAGIC
            file.seek(0)
            yield cast("IO[bytes]", gzip.GzipFile(fileobj=file)) if is_gzip else file


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise BadDump(f"Cannot read {path}: it is not text in UTF-8.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise BadDump(f"Cannot read {path}: its gzip data is damaged or cut short.") from None
    except OSError as error:
        raise BadDump(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise BadDump(f"Cannot read {path}: {error}.") from None
