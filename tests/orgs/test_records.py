"""The audit log and the certificate ledger."""

from datetime import timedelta
from unittest import mock

import pytest
from cryptography import x509
from django.db import OperationalError
from django.utils import timezone

from authority.database import new_id
from orgs import audit, upkeep
from orgs.models import Event, ImportToken, IssuedCertificate, Member, SpentToken
from tests.support.api import refusal

EVENTS = "/orgs/example.com/events"


def test_every_change_is_recorded_and_outlives_its_subject(cast):
    api, since = cast.as_admin, timezone.now().isoformat()
    api.patch(cast.org.path, {"oidcBridge": True}, headers={"X-Request-Id": "change-1"})
    api.delete(api.create(f"{cast.org.path}/signing-keys")["self"])
    api.patch(cast.alice.path, {"name": "alicia"})
    key = cast.add_key()
    api.get(key["bundle"])
    api.delete(key["self"])
    api.create(f"{cast.alice.path}/public-key-import-tokens", {"serviceOid": "1.2.3"})
    api.delete(api.create(f"{cast.alice.path}/api-keys", {"name": "ci"})["self"])
    api.delete(cast.add_spec()["self"])
    api.delete(cast.alice.path)

    events = api.read_all(f"{EVENTS}?limit=5&since={since}")[::-1]

    assert [event["type"] for event in events] == [
        "org-updated",
        "signing-key-created",
        "signing-key-deleted",
        "member-updated",
        "public-key-registered",
        "member-bundle-issued",
        "public-key-deleted",
        "import-token-created",
        "api-key-created",
        "api-key-revoked",
        "signature-spec-created",
        "signature-spec-deleted",
        "member-deleted",
    ]
    assert [events[0][name] for name in ("actor", "via", "address", "requestId")] == [
        "admin@example.com",
        "jwt",
        "127.0.0.1",
        "change-1",
    ]
    assert events[3]["details"]["changes"] == {"name": {"from": "alice", "to": "alicia"}}
    assert events[-2]["details"]["member"] == "alicia@example.com"


def test_nothing_changes_and_nothing_is_issued_when_the_log_cannot_be_written(cast):
    key, spec = cast.add_key(), cast.add_spec()

    with mock.patch.object(audit, "record", side_effect=OperationalError("disk full")):
        answers = [
            cast.as_admin.delete(cast.bob.path),
            cast.as_alice.get(key["bundle"]),
            cast.exchange(spec),
        ]

    assert {refusal(answer) for answer in answers} == {(503, "database-unavailable")}
    assert Member.objects.filter(pk=cast.bob.pk).exists()
    assert not IssuedCertificate.objects.filter(member_id=cast.alice.id).exists()


def test_a_namesake_does_not_inherit_a_deleted_orgs_records(cast):
    cast.as_alice.get(cast.add_key()["bundle"])
    cast.as_root.delete(f"{cast.org.path}?cascade=true")
    org = cast.as_root.create("/orgs", {"name": "example.com"})
    cast.as_root.create(org["members"], {"email": cast.admin.email, "role": "ORG_ADMIN"})

    types = [event["type"] for event in cast.as_admin.read_all(EVENTS)]

    assert types == ["member-created", "org-certificate-issued", "org-created"]
    assert len(cast.as_admin.read_all("/certs")) == 1
    assert Event.objects.filter(type="org-deleted", org_id=cast.org.id).exists()


def test_bad_filters_name_themselves(cast):
    for path, field in [
        (f"{EVENTS}?type=nonsense", "type"),
        (f"{EVENTS}?since=yesterday", "since"),
        (f"{EVENTS}?since=0001-01-01T00:00:00%2B23:00", "since"),
        ("/certs?by=phone&keyword=1", "by"),
        ("/certs?by=cn", "keyword"),
    ]:
        assert list(cast.as_admin.get(path).json()["errors"]) == [field]
    assert cast.as_admin.read_all(f"{EVENTS}?since=1900-01-01")
    assert not cast.as_admin.read_all(f"{EVENTS}?since=9999-01-01")


def test_pruning_takes_only_what_has_expired_and_in_batches(cast, configure):
    configure(AUTHORITY_AUDIT_RETENTION_DAYS="30")
    now, kept = timezone.now(), Event.objects.count()
    for days, count in ((31, 600), (29, 1)):
        at = now - timedelta(days=days)
        Event.objects.bulk_create(Event(id=new_id(at), at=at) for _ in range(count))
    for name, days in (("old", -1), ("live", 1)):
        end = now + timedelta(days=days)
        SpentToken.objects.create(digest=name, expires_at=end)
        ImportToken.objects.create(member=cast.alice, token_sha256=name, expires_at=end)

    assert [upkeep.prune_batch(), upkeep.prune_batch()] == [True, False]

    assert Event.objects.count() == kept + 1
    assert SpentToken.objects.get().digest == ImportToken.objects.get().token_sha256 == "live"


@pytest.fixture
def certified(cast):
    cast.as_admin.patch(cast.alice.path, {"name": "Émilie"})
    for member in (cast.alice, cast.bob, cast.outsider):
        cast.as_root.get(cast.add_key(member)["bundle"])


def names(api, query=""):
    return [certificate["commonName"] for certificate in api.read_all(f"/certs?{query}")]


@pytest.mark.usefixtures("certified")
def test_certificates_are_found_whatever_the_case(cast):
    [found] = cast.as_root.read_all("/certs?by=username&keyword=%C3%A9MILIE")
    serial = x509.load_pem_x509_certificate(found["certificatePem"].encode()).serial_number
    with_colons = bytes.fromhex(found["serial"]).hex(":").upper()

    assert (found["org"], int(found["serial"], 16)) == ("example.com", serial)
    assert cast.as_root.read(f"/certs/{with_colons}") == found
    assert names(cast.as_root, f"by=serial&keyword={with_colons}") == ["Émilie"]
    assert names(cast.as_root, "by=email&keyword=ALICE@example.com") == ["Émilie"]
    assert names(cast.as_root, "by=cn&keyword=Example.COM.") == ["example.com"]
    for query in (
        "by=username&keyword=example.com",
        "keyword=%25",
        "keyword=%00",
        "by=serial&keyword=x",
    ):
        assert names(cast.as_root, query) == []


@pytest.mark.usefixtures("certified")
def test_each_caller_sees_only_their_own_certificates(cast):
    assert len(names(cast.as_root)) == 5
    assert names(cast.as_admin) == ["bob", "Émilie", "example.com"]
    assert names(cast.as_alice) == ["Émilie"]
    assert names(cast.as_outsider, "keyword=bob") == []
    assert names(cast.signed_in("stranger@example.net")) == []
