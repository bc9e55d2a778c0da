"""From an import to a verified signature, with the real `serve` and the official libraries."""

import base64
import json
from datetime import UTC, datetime, timedelta

import pytest

from authority.sandbox.dns import DnsRoot
from authority.veraid import TEST_SERVICE_OID, MemberIdBundle
from tests.support.api import bearer
from tests.support.awala import (
    BUNDLE_REQUEST,
    INCOMING,
    KEY_IMPORT,
    MEMBER_BUNDLE,
    OUTGOING,
    SECRET,
    Middleware,
    Sender,
    accepted,
    encode,
    import_token,
)
from tests.support.http import Reply
from tests.support.installation import Installation
from tests.support.official import Official
from tests.support.programs import run_node, wait_until


@pytest.fixture(scope="module")
def middleware():
    with Middleware() as running:
        yield running


@pytest.fixture(scope="module")
def replica(tmp_path_factory, provider, middleware):
    folder = tmp_path_factory.mktemp("awala")
    with DnsRoot() as dns, Installation(folder, dns, provider, **middleware.environment) as here:
        yield here.serve()


@pytest.fixture(scope="module")
def sign_and_verify(replica):
    def check(bundle, key):
        end = datetime.now(UTC) + timedelta(minutes=5)
        signed = official.sign_as_member(bundle, key, b"Hello", TEST_SERVICE_OID, end)
        anchors = replica.installation.dns.trust_anchors_text
        result = official.verify(signed, TEST_SERVICE_OID, anchors, b"Hello")
        return result["user"], result["org"], result["signer"]

    with Official() as official:
        yield check


def parcels_for(sender, middleware, count):
    def arrived():
        parcels = [parcel for parcel in middleware.parcels if parcel.peer == sender.peer]
        return len(parcels) >= count and parcels

    return wait_until(arrived, "the bundle")


def send_with_sdk(replica, peer, content_type, fields):
    attributes = {
        "type": INCOMING,
        "source": peer,
        "subject": "0authority",
        "datacontenttype": content_type,
        "expiry": (datetime.now(UTC) + timedelta(days=90)).isoformat(),
    }
    body = encode(json.dumps(fields).encode())
    (message,) = run_node(
        "awala.mjs", [{"operation": "write", "attributes": attributes, "body": body}]
    )
    headers = message["headers"] | bearer(SECRET)
    headers["Content-Type"] = headers.pop("content-type")
    accepted(replica.nobody.post("/awala", data=base64.b64decode(message["body"]), headers=headers))


def read_with_sdk(*requests):
    messages = [
        {"headers": {k.lower(): v for k, v in r.headers.items()}, "body": encode(r.body)}
        for r in requests
    ]
    return run_node("awala.mjs", [{"operation": "read", **message} for message in messages])


def test_the_cloudevents_dialect(replica, middleware, sign_and_verify):
    member = replica.add_member(replica.add_org("example.com"))
    alice = Sender(replica.nobody, "0a11ce")
    token = import_token(replica.root, member["self"])

    send_with_sdk(replica, alice.peer, KEY_IMPORT, alice.key_import(token))
    parcels_for(alice, middleware, 1)
    send_with_sdk(replica, alice.peer, BUNDLE_REQUEST, alice.bundle_request())
    parcels = parcels_for(alice, middleware, 2)

    messages = read_with_sdk(*(parcel.request for parcel in parcels))
    assert len({message["id"] for message in messages}) == 2
    for message in messages:
        bundle = base64.b64decode(message["data"])
        assert sign_and_verify(bundle, alice.key) == ("alice", "example.com", "member")
        assert (message["type"], message["source"]) == (OUTGOING, "default")
        assert (message["subject"], message["datacontenttype"]) == (alice.peer, MEMBER_BUNDLE)
        end = MemberIdBundle.from_der(bundle).member_certificate.not_after
        assert datetime.fromisoformat(message["expiry"]) == end

    published = wait_until(lambda: [e for e in middleware.events if b"0a11ce" in e.body], "events")
    (event,) = read_with_sdk(*published)
    (key,) = replica.root.read_all(member["publicKeys"])
    assert event["type"] == "net.veraid.authority.member-public-key-import"
    assert event["data"] == {
        "publicKeyId": key["id"],
        "memberId": member["id"],
        "orgName": "example.com",
        "serviceOid": TEST_SERVICE_OID,
        "peerId": alice.peer,
    }
    assert token not in replica.installation.log
    assert SECRET not in replica.installation.log


def test_the_plain_dialect_at_an_orgs_own_endpoint_after_a_failure(replica, sign_and_verify):
    with Middleware() as own:
        failures = [Reply(503)]
        own.on_parcel = lambda _: failures and failures.pop()
        org = replica.add_org("plain.example", awalaEndpoint=f"{own.url}/")
        bob = Sender(replica.nobody, "0b0b", "plain")

        bob.import_key(import_token(replica.root, replica.add_member(org, "bob")["self"]))
        (first,) = parcels_for(bob, own, 1)
        bob.request_bundle(json.loads(first.request.body)["memberPublicKeyId"])

        for parcel in parcels_for(bob, own, 2):
            assert sign_and_verify(parcel.bundle, bob.key) == ("bob", "plain.example", "member")
