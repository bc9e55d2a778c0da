"""Dumps as MongoDB's tools write them."""

import bson
from bson import json_util


def archive(databases):
    """With the collections' documents interleaved, as when several are dumped at once."""

    def block(*documents):
        return b"".join(map(bson.encode, documents)) + b"\xff" * 4

    held = [
        ({"db": database, "collection": name}, documents)
        for database, collections in databases.items()
        for name, documents in collections.items()
    ]
    parts = [b"\x6d\xe2\x99\x81", block({"version": "0.1"}, *(name for name, _ in held))]
    parts += [block(name | {"EOF": False}, *documents[:1]) for name, documents in held]
    parts += [block(name | {"EOF": False}, *documents[1:]) for name, documents in held]
    return b"".join(parts + [block(name | {"EOF": True}) for name, _ in held])


def json_lines(documents):
    return "".join(f"{json_util.dumps(document)}\n" for document in documents)
