import gzip
from datetime import UTC, datetime

import bson
import pytest
from bson import ObjectId, json_util

from authority.commands.mongodb.dumps import find_database
from authority.commands.mongodb.errors import BadDump
from authority.commands.mongodb.rows import Row
from tests.support.mongodb_dumps import archive, json_lines

# Over one read's worth of text, so that documents straddle reads.
ORGS = [
    {"_id": ObjectId(), "name": f"zoë {n}\u2028", "key": bytes(300), "n": n, "at": at}
    for n, at in enumerate([datetime(2025, 1, 1, tzinfo=UTC)] * 200)
]
BSON = b"".join(map(bson.encode, ORGS))
LINES = json_lines(ORGS)
ARRAY = json_util.dumps(ORGS, ensure_ascii=False)
ARCHIVE = archive({"admin": {"system.version": [{}]}, "app": {"members": [{}], "orgs": ORGS}})


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path if name.startswith("archive") else folder


def read(path, name=None):
    return {key: list(collection) for key, collection in find_database(path, name).items()}


def digests(documents):
    return [Row("orgs", 1, document).content_sha256 for document in documents]


FORMS = {
    "orgs.bson": BSON,
    "dump/app/orgs.bson.gz": gzip.compress(BSON),
    "archive": ARCHIVE,
    "archive-gzipped": gzip.compress(ARCHIVE),
    "orgs.json": LINES,
    "gzipped/orgs.json.gz": gzip.compress(LINES.encode()),
    "windows/Orgs.JSON": "\ufeff" + LINES.replace("\n", "\r\n") + "\r\n",
    "powershell/orgs.json": ARRAY.encode("utf-16"),
    "array/orgs.json": ARRAY,
    "pretty/orgs.json": "\n".join(json_util.dumps(org, indent="\t") for org in ORGS),
    "canonical/orgs.json": json_util.dumps(ORGS, json_options=json_util.CANONICAL_JSON_OPTIONS),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_rows(tmp_path, name):
    orgs = read(write(tmp_path, name, FORMS[name]))["orgs"]

    assert orgs == ORGS
    assert digests(orgs) == digests(ORGS)


def test_the_three_forms_of_a_real_dump_agree(real_dump):
    folder, *others = (read(real_dump / name) for name in ("bson", "authority.archive.gz", "json"))

    assert len(folder["members"]) == 14
    for other in others:
        assert other == folder
        assert [digests(other[name]) for name in folder] == list(map(digests, folder.values()))


DAMAGE = {
    "orgs.bson": (BSON[:-1], "orgs.bson: it is cut short"),
    "a/orgs.bson": (LINES, "not BSON"),
    "b/orgs.bson": (BSON.replace(b"\x02name", b"\x7fname"), "a document is damaged"),
    "orgs.bson.gz": (gzip.compress(BSON)[:-4], "gzip data is damaged or cut short"),
    "archive": (ARCHIVE[:-4], "cut short"),
    "archive-without-its-last-block": (ARCHIVE[: ARCHIVE.rindex(b"\xff" * 4, 0, -4) + 4], "short"),
    "archive-with-a-wrong-checksum": (gzip.compress(ARCHIVE)[:-8] + bytes(8), "gzip data"),
    "archive.zip": (b"PK\3\4", "neither a folder nor an archive"),
    "orgs.json": (LINES[:-9], "cut short, or is not JSON"),
    "a/orgs.json": (ARRAY[:-1], "cut short"),
    "b/orgs.json": ('{"_id": {"$oid": "secret"}}', "not in MongoDB's Extended JSON"),
    "c/orgs.json": (ARRAY.encode("latin-1", "replace"), "not text in UTF-8"),
    "d/orgs.json": ("[1]", "other than documents"),
    "orgs.metadata.json": ("{}", "has no orgs.bson beside it"),
    "members.json": (LINES, "no collection named orgs"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_named(tmp_path, name):
    content, cause = DAMAGE[name]

    with pytest.raises(BadDump, match=cause):
        read(write(tmp_path, name, content))


def test_a_missing_path_is_named(tmp_path):
    with pytest.raises(BadDump, match="absent: No such file"):
        read(tmp_path / "absent")


def test_among_several_databases_one_must_be_chosen(tmp_path):
    path = write(tmp_path, "archive", archive({"live": {"orgs": ORGS}, "test": {"orgs": []}}))

    with pytest.raises(BadDump, match="--database: live, test"):
        read(path)
    assert read(path, "live") == {"orgs": ORGS}


def test_a_view_needs_no_rows_beside_it(tmp_path):
    write(tmp_path, "app/orgs.bson", BSON)
    for name in "app/admins", "reports/sales":
        write(tmp_path, f"{name}.metadata.json", '{"type": "view"}')

    assert read(tmp_path) == {"orgs": ORGS}


def test_a_path_that_cannot_be_looked_at_is_named(tmp_path):
    with pytest.raises(BadDump, match="File name too long"):
        read(tmp_path / ("a" * 300))
