"""A JWT before it is verified, with the claims and JSON Pointers that are read from it."""

import base64
import json

from authority.claim_conditions import parse_conditions
from authority.jose import write_json
from authority.oidc.checks import issuer_of, peek_token
from authority.oidc.errors import InvalidToken

ERRORS = (InvalidToken,)
TOKENS = [b"1e999", b"NaN", b"null", b"true", b"\\ud800", b"[[", b'{"a":', b"-0.5"]
CONDITIONS = parse_conditions({"sub": {"glob": "a*"}, "email": ["a@b", 1], "/a/0/b~1": True})


def seeds():
    claims = {"iss": "https://a", "exp": 1, "sub": "ab", "email": ["A@b"], "a": [{"b/": True}]}
    return [b".".join(map(encode, [b'{"alg":"RS256"}', json.dumps(claims).encode(), b"signed"]))]


def check(data):
    token = peek_token(data.decode("latin-1"))
    write_json([token.header, token.claims])
    assert isinstance(issuer_of(token), str | None)
    assert 0 <= (token.timestamp("exp") or 0) < 2**38
    for condition in CONDITIONS:
        condition.accepts(condition.find(token.claims))


def mutate(data, mutate_bytes, chance):
    token = peek_token(data.decode("latin-1"))
    parts = [json.dumps(token.header).encode(), json.dumps(token.claims).encode(), token.signature]
    index = chance.choice([0, 1, 1, 1])
    parts[index] = mutate_bytes(parts[index])
    return b".".join(map(encode, parts))


def encode(part):
    return base64.urlsafe_b64encode(part).rstrip(b"=")
