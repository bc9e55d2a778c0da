"""The three forms of a MongoDB dump, and the fields of the rows that come out."""

import contextlib
import io

import bson

from authority.commands.mongodb import formats
from authority.commands.mongodb.errors import BadRow
from authority.commands.mongodb.rows import Row
from tests.fuzz.samples import NOW
from tests.support.mongodb_dumps import archive, json_lines

ERRORS = (ValueError,)
TOKENS = [
    *(b'{"$%b":' % name for name in b"oid date binary numberLong numberDouble uuid regex".split()),
    *(b"\xff\xff\xff\xff", b"NaN", b"1e999", b"\\ud800", b"[[", b"\xff\xfe"),
]
ROWS = [{"_id": bson.ObjectId(bytes(12)), "creationDate": NOW, "a": {"b": b"c"}, "n": 1.0}] * 2


def seeds():
    return [
        b"".join(map(bson.encode, ROWS)),
        archive({"app": {"orgs": ROWS, "members": ROWS}}),
        json_lines(ROWS).encode(),
    ]


def check(data):
    file = io.BytesIO(data)
    if data.startswith(formats.ARCHIVE_MAGIC):
        documents = formats.read_archive(file, formats.Namespace("app", "orgs"))
    else:
        documents = formats.read_bson(file) if b"\0" in data[2:4] else formats.read_json(file)
    for document in documents:
        try:
            check_row(Row("orgs", 1, document))
        except ValueError as error:
            raise AssertionError("Only the readers may raise ValueError") from error


def check_row(row):
    assert len(row.content_sha256) == 64
    assert row.created_at(NOW).year >= 1970
    for name in [*row.document, "a.b"]:
        for read in row.id, row.text, row.binary, row.integer, row.time:
            with contextlib.suppress(BadRow):
                read(name)
