"""A credential type's display. What is stored must be stored the same way again."""

import json

import django

# ruff: noqa: E402
django.setup()  # The serializer's module imports models.

from authority.api.bodies import parse_json_object
from authority.api.problems import Problem
from credentials.wallet.types.display import check_display, logo_uri
from credentials.wallet.types.serializers import CredentialTypeChangeSerializer
from tests.support.wallets import DISPLAY, png

ERRORS = (Problem,)
TOKENS = [b"null", b"[]", b"{}", b"\\ud800", b"\\u202e", b'"logo":', b'"claims":', b"IHDR", b"IEND"]
CLAIMS = ["name", "department"]


def seeds():
    return [json.dumps(DISPLAY).encode(), png()]


def check(data):
    try:
        given = json.loads(data)
    except (ValueError, RecursionError):
        given = [{"locale": "en", "name": "Badge", "logo": logo_uri(data)}]
    body = parse_json_object(json.dumps({"display": given}).encode())
    stored = check_display(CredentialTypeChangeSerializer.read(body)["display"] or (), CLAIMS)
    assert check_display(json.loads(json.dumps(stored)), CLAIMS) == stored
    assert all(each["name"] and set(each.get("claims", ())) <= set(CLAIMS) for each in stored)
