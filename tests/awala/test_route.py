import json

import pytest

from awala.models import BundleRequest
from tests.support.api import refusal
from tests.support.awala import KEY_IMPORT, OUTGOING, SECRET, Sender, accepted, encode

pytestmark = pytest.mark.any_database


def test_the_route_is_absent_until_the_middleware_is_set_up(tenants, token):
    alice = Sender(tenants.as_nobody)
    assert refusal(alice.send(KEY_IMPORT, alice.key_import(token))) == (404, "not-found")


def test_only_the_secret_opens_the_route(tenants, alice, token):
    message = alice.key_import(token)
    for authorization in (
        None,
        "Bearer",
        f"Bearer {SECRET}x",
        "Bearer sécret",
        f"Digest {SECRET}",
        "Basic !",
        f"Basic {encode(SECRET.encode())}",
        f"Basic {encode(f'{SECRET}:wrong'.encode())}",
        tenants.as_root.headers["Authorization"],
    ):
        response = alice.send(KEY_IMPORT, message, {"Authorization": authorization})
        assert refusal(response) == (401, "authentication-required"), authorization
    assert not BundleRequest.objects.exists()

    for authorization in (f"bearer {SECRET}", f"Basic {encode(f'any:{SECRET}'.encode())}"):
        accepted(alice.send(KEY_IMPORT, message, {"Authorization": authorization}))


def test_networks_open_the_route_and_only_our_proxies_may_name_the_caller(alice, token, configure):
    message, forwarded = alice.key_import(token), {"X-Forwarded-For": "10.1.2.3"}
    configure(AUTHORITY_AWALA_TOKEN="", AUTHORITY_AWALA_NETWORKS="10.0.0.0/8")
    for authorization in (None, "Bearer ", "Basic Og=="):
        response = alice.send(KEY_IMPORT, message, {**forwarded, "Authorization": authorization})
        assert refusal(response) == (403, "forbidden")

    configure(AUTHORITY_TRUSTED_PROXIES="127.0.0.1/32")
    accepted(alice.send(KEY_IMPORT, message, forwarded))


def test_an_invalid_envelope_is_refused_with_its_cause(alice, token):
    for headers, cause in (
        ({"Content-Type": "application/json"}, "Content-Type"),
        ({"ce-type": OUTGOING}, "ce-type"),
        ({"ce-source": None}, "ce-source"),
        ({"ce-source": "a%0D%0Ab"}, "ce-source"),
        ({"ce-source": "a%00"}, "ce-source"),
        ({"ce-source": "a" * 1025}, "ce-source"),
        ({"ce-id": " "}, "ce-id"),
        ({"ce-specversion": "9"}, "ce-specversion"),
        ({"ce-time": "yesterday"}, "ce-time"),
    ):
        response = alice.send(KEY_IMPORT, alice.key_import(token), headers)
        assert refusal(response) == (400, "malformed-awala-message"), headers
        assert cause in response.json()["detail"]
    assert not BundleRequest.objects.exists()


def test_an_invalid_body_is_refused_with_its_cause(tenants, alice, token):
    for body in (b" ", b"[]", b"{", b"\xff"):
        assert refusal(alice.send(KEY_IMPORT, data=body)) == (400, "malformed-json")
    assert refusal(alice.send(KEY_IMPORT, data=b" " * 300_000)) == (413, "body-too-large")

    plain = Sender(tenants.as_nobody, dialect="plain")
    for pda in (None, "", "not base64!", 7):
        response = plain.send(KEY_IMPORT, plain.key_import(token) | {"awalaPda": pda})
        assert (response.status_code, list(response.json()["errors"])) == (400, ["awalaPda"])


@pytest.mark.parametrize(
    "content_type",
    [f"{KEY_IMPORT.upper()}; charset=utf-16", "application/vnd.veraid.member-public-key-import"],
)
def test_ordinary_variations_work(alice, token, content_type):
    body = json.dumps(alice.key_import(f" {token.upper()}\n")).encode("utf-16")
    accepted(alice.send(content_type, data=body))
    assert BundleRequest.objects.get().peer_id == alice.peer
