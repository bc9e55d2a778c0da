"""What `mongodump` and `mongoexport` write, read one document at a time."""

import codecs
import io
import json
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, cast

import bson
from bson import json_util
from bson.errors import BSONError

Document = dict[str, Any]

ARCHIVE_MAGIC = b"\x6d\xe2\x99\x81"
_END_OF_BLOCK = b"\xff\xff\xff\xff"
_MAX_DOCUMENT_BYTES = 17 * 1024 * 1024  # MongoDB's own limit is 16 MiB.
_MAX_DEPTH = 200
_READ_CHARACTERS = 64 * 1024
# With these, a date past the year 9999 spoils only its own row.
_OPTIONS = json_util.JSONOptions(
    tz_aware=True, datetime_conversion=bson.DatetimeConversion.DATETIME_AUTO
)
_CUT_SHORT = "it is cut short"


class Namespace(NamedTuple):
    database: str
    collection: str


def read_bson(file: IO[bytes]) -> Iterator[Document]:
    """Like the other readers, this raises ValueError if the file is damaged."""
    while length := file.read(4):
        yield _decode(_read_document(file, length))


def archive_namespaces(file: IO[bytes]) -> list[Namespace]:
    """An archive opens with a block that has a header, and then describes each collection."""
    if file.read(4) != ARCHIVE_MAGIC:
        raise ValueError("it is not an archive from mongodump")
    return [_namespace(_decode(entry)) for entry in _read_block(file)][1:]


def read_archive(file: IO[bytes], wanted: Namespace) -> Iterator[Document]:
    """Each later block names a collection. It holds some of its documents, or marks its end."""
    archive_namespaces(file)
    while True:
        block = _read_block(file)
        header = _decode(next(block, b""))
        is_wanted = _namespace(header) == wanted
        for document in block:
            if is_wanted:
                yield _decode(document)
        if is_wanted and header.get("EOF"):
            return


def read_json(file: IO[bytes]) -> Iterator[Document]:
    """Extended JSON: a document on each line, or as `--pretty` or `--jsonArray` lay it out."""
    is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # From PowerShell.
    file.seek(0)
    text = io.TextIOWrapper(file, "utf-16" if is_utf16 else "utf-8-sig")
    pending = text.read(_READ_CHARACTERS).lstrip()
    is_array = pending.startswith("[")
    pending = pending.removeprefix("[")
    decoder = json.JSONDecoder(object_hook=lambda pairs: json_util.object_hook(pairs, _OPTIONS))
    while True:
        pending = pending.lstrip(", \t\r\n")
        try:
            document, end = decoder.raw_decode(pending)
        except json.JSONDecodeError:
            more = text.read(max(len(pending), _READ_CHARACTERS))
            if not more and pending.rstrip() == ("]" if is_array else ""):
                text.detach()  # Or it would close the caller's file.
                return
            if not more or len(pending) > _MAX_DOCUMENT_BYTES:
                raise ValueError(f"{_CUT_SHORT}, or is not JSON") from None
            pending += more
            continue
        except Exception:  # The library lets errors of many types through, and they quote values.
            raise ValueError("a value is not in MongoDB's Extended JSON") from None
        if not isinstance(document, dict):
            raise ValueError("it holds something other than documents")
        _check_depth(document)
        pending = pending[end:]
        yield document


def _read_block(file: IO[bytes]) -> Iterator[bytes]:
    while (length := file.read(4)) != _END_OF_BLOCK:
        yield _read_document(file, length)


def _read_document(file: IO[bytes], length: bytes) -> bytes:
    if len(length) < 4:
        raise ValueError(_CUT_SHORT)
    size = int.from_bytes(length, "little")
    if not 5 <= size <= _MAX_DOCUMENT_BYTES:
        raise ValueError("it is not BSON, or is damaged")
    document = length + file.read(size - 4)
    if len(document) < size:
        raise ValueError(_CUT_SHORT)
    return document


def _decode(document: bytes) -> Document:
    try:
        decoded = bson.decode(document, cast("bson.CodecOptions[Document]", _OPTIONS))
    except BSONError:
        raise ValueError("a document is damaged") from None
    _check_depth(decoded)
    return decoded


def _check_depth(container: Document | list[Any], depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise ValueError("a document is nested more deeply than MongoDB allows")
    for child in container.values() if isinstance(container, dict) else container:
        if isinstance(child, dict | list):
            _check_depth(child, depth + 1)


def _namespace(header: Document) -> Namespace:
    return Namespace(str(header.get("db")), str(header.get("collection")))
