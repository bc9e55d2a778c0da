"""A DCQL query. Whatever is accepted must be answerable, with nothing that was not held."""

import json
from contextlib import suppress

from authority import sdjwt

ERRORS = (sdjwt.InvalidQuery,)
TOKENS = [b"null", b"true", b"-1", b"1.0", b"[]", b"{}", b'"multiple":', b'"required":', b"\\ud800"]
HELD = {"vct": "t", "name": "Ada", "a": [{"b": 1}, None, [True]]}


def seeds():
    wanted = {
        "id": "q",
        "format": "dc+sd-jwt",
        "meta": {"vct_values": ["t"]},
        "claims": [
            {"id": "x", "path": ["a", None, "b"], "values": [1]},
            {"id": "y", "path": ["a", 2]},
        ],
        "claim_sets": [["x", "y"], ["y"]],
        "trusted_authorities": [{"type": "aki", "values": ["AAAA"]}],
    }
    return [
        json.dumps({"credentials": [wanted], "credential_sets": [{"options": [["q"]]}]}).encode()
    ]


def check(data):
    try:
        value = json.loads(data)
    except (ValueError, RecursionError):
        return
    query, met = sdjwt.read_query(value), []
    for wanted in query.credentials.values():
        with suppress(sdjwt.QueryNotMet):
            assert sdjwt.match_credential(wanted, HELD, ["AAAA"]).claims.keys() <= HELD.keys()
            met.append(wanted.id)
    with suppress(sdjwt.QueryNotMet):
        assert set(sdjwt.choose_credentials(query, met)) <= set(met)
