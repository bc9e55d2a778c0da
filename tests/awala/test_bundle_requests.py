import base64
import uuid
from datetime import timedelta
from unittest import mock

import pytest
import time_machine
from cryptography.hazmat.primitives.asymmetric import padding
from django.utils import timezone

from authority.api.problems import Problem
from authority.jobs.models import Job
from awala import intake
from awala.models import BundleRequest, SharedPda
from awala.operations import requests_with_progress, retry_now
from orgs import jobs
from orgs.models import Event, MemberKey
from tests.support.api import refusal
from tests.support.awala import BUNDLE_REQUEST, PDA, Sender, accepted, encode
from tests.support.http import Reply
from tests.support.tenants import TESTER, private_key

BAD_SIGNATURE = (400, "bundle-request-invalid-signature")


@pytest.fixture
def key_id(tenants):
    return tenants.add_key()["id"]


def in_days(days):
    return timezone.now() + timedelta(days=days)


def test_a_new_request_replaces_the_keys_last(tenants, sender, key_id):
    Sender(tenants.as_nobody, "0earlier").request_bundle(key_id, in_days(1))
    sender.request_bundle(key_id, start := in_days(9))

    request = requests_with_progress().get()
    assert (request.start_at, request.run_at, request.dialect) == (start, start, sender.dialect)
    assert Job.objects.filter(kind="deliver-bundle").count() == 1


@pytest.mark.any_database
def test_any_salt_length_will_do(alice, key_id):
    for length in (0, 20, 32, padding.PSS.MAX_LENGTH):
        start = in_days(1)
        accepted(alice.send(BUNDLE_REQUEST, alice.bundle_request(key_id, start, length)))
        assert BundleRequest.objects.get().start_at == start


@pytest.mark.any_database
def test_only_the_key_can_replace_its_request_and_each_field_is_signed(tenants, middleware, key_id):
    alice = Sender(tenants.as_nobody, dialect="plain")
    stranger = Sender(tenants.as_nobody, "0ther", "plain", private_key("other.example"))
    genuine = alice.request_bundle(key_id, in_days(1))
    before = BundleRequest.objects.get()

    for fields in (
        stranger.bundle_request(key_id),
        stranger.bundle_request(alice.key_sha256),
        genuine | {"publicKeyId": tenants.add_key(tenants.bob)["id"]},
        genuine | {"memberBundleStartDate": in_days(2).isoformat()},
        genuine | {"awalaPda": encode(b"0ther")},
        genuine | {"signature": "AAAA"},
    ):
        assert refusal(alice.send(BUNDLE_REQUEST, fields)) == BAD_SIGNATURE
    assert BundleRequest.objects.get() == before


def test_a_long_pda_is_stored_once_and_reaches_every_registration(work, tenants, middleware):
    for member in (tenants.alice, tenants.bob, tenants.outsider):
        tenants.add_key(member)
    middleware.routes["/"] = Reply.json({"recipientId": "r"})
    for peer in ("replaced", "x"):
        Sender(tenants.as_nobody, peer.ljust(110_000, "x"), "plain").request_bundle()

    assert SharedPda.objects.count() == 1
    assert [len(each.pda_base64) < 100 for each in BundleRequest.objects.all()] == [True] * 3
    work()
    pdas = [each.body for each in middleware.requests if each.headers["Content-Type"] == PDA]
    assert pdas == [encode(b"x" * 110_000).encode()] * 3
    work()
    assert not SharedPda.objects.exists()


def test_a_request_that_names_its_org_reaches_no_other_org(tenants, sender, key_id):
    tenants.add_key(tenants.outsider)
    fields = sender.bundle_request()
    accepted(sender.send(BUNDLE_REQUEST, fields | {"orgName": " Example.COM. "}))
    for replay in (fields, fields | {"orgName": "other.example"}):
        accepted(sender.send(BUNDLE_REQUEST, replay))
    assert str(BundleRequest.objects.get().key_id) == key_id
    assert Event.objects.filter(type="member-bundle-requested").count() == 1


@pytest.mark.any_database
def test_a_wrong_or_mistyped_org_name_schedules_nothing(alice, key_id):
    for name in (key_id, alice.key_sha256):
        fields = alice.bundle_request(name) | {"orgName": "other.example"}
        assert refusal(alice.send(BUNDLE_REQUEST, fields)) == (400, "bundle-request-unknown-key")
    slips = [{"orgName": value} for value in ("", 7, "not a domain")] + [
        {"org_name": "example.com"}
    ]
    for slip in slips:
        response = alice.send(BUNDLE_REQUEST, alice.bundle_request() | slip)
        assert (response.status_code, b"orgName" in response.content) == (400, True)
    assert not BundleRequest.objects.exists()


def test_an_unknown_key_is_refused(alice):
    for key_id in (str(uuid.uuid4()), alice.key_sha256):
        response = alice.send(BUNDLE_REQUEST, alice.bundle_request(key_id))
        assert refusal(response) == (400, "bundle-request-unknown-key")


def test_a_replay_changes_nothing_from_any_peer_at_any_time(tenants, alice, key_id):
    stranger = Sender(tenants.as_nobody, "0ther")
    old = alice.request_bundle(key_id, in_days(1))
    new = alice.request_bundle(key_id, in_days(2))
    before, entries = BundleRequest.objects.get(), Event.objects.count()
    respelled = base64.urlsafe_b64encode(base64.b64decode(old["signature"])).decode().rstrip("=")

    for fields in (old, new, old | {"signature": respelled}):
        accepted(stranger.send(BUNDLE_REQUEST, fields))
    assert (BundleRequest.objects.get(), Event.objects.count()) == (before, entries)

    BundleRequest.objects.all().delete()
    with time_machine.travel(in_days(3650)):
        jobs.prune_batch()
        accepted(stranger.send(BUNDLE_REQUEST, old))
    assert not BundleRequest.objects.exists()


@pytest.mark.any_database
def test_a_signature_without_its_leading_zero_is_not_a_new_one(alice, key_id):
    requests = iter(lambda: alice.bundle_request(key_id), None)
    fields = next(r for r in requests if base64.b64decode(r["signature"])[0] == 0)
    accepted(alice.send(BUNDLE_REQUEST, fields))
    shortened = fields | {"signature": encode(base64.b64decode(fields["signature"])[1:])}
    assert refusal(alice.send(BUNDLE_REQUEST, shortened)) == BAD_SIGNATURE


def test_a_keys_sha256_names_every_registration_of_it(tenants, alice, key_id):
    ids = {
        key_id,
        tenants.add_key(service_oid="1.2.3")["id"],
        tenants.add_key(tenants.outsider)["id"],
    }
    tenants.add_key(key=private_key("other.example"))
    alice.request_bundle(alice.key_sha256.upper())
    assert {str(request.key_id) for request in BundleRequest.objects.all()} == ids


def test_requests_are_listed_with_their_progress_in_one_query(
    tenants, alice, django_assert_num_queries
):
    for _ in range(3):
        alice.request_bundle(tenants.add_key()["id"])
    Job.objects.update(attempts=2, last_error="It is down.")
    with django_assert_num_queries(1):
        rows = [(str(r.key.member), r.attempts, r.last_error) for r in requests_with_progress()]
    assert rows == [("alice@example.com", 2, "It is down.")] * 3


@pytest.mark.parametrize("days", [-1, 1])
def test_a_retry_is_audited_and_waits_for_nothing_but_the_start_date(alice, key_id, days):
    alice.request_bundle(key_id, start := in_days(days))
    Job.objects.update(run_at=in_days(2), attempts=9)
    request = BundleRequest.objects.get()

    retry_now(TESTER, request)

    progress = requests_with_progress().get()
    assert start <= progress.run_at <= max(start, timezone.now())
    assert progress.attempts == 9
    assert Event.objects.get(type="delivery-retried").actor == TESTER.name
    alice.request_bundle(key_id)
    with pytest.raises(Problem, match="replaced"):
        retry_now(TESTER, request)


def test_a_request_by_id_is_for_that_registration_alone(tenants, alice, key_id):
    other_id = tenants.add_key(tenants.outsider)["id"]

    alice.request_bundle(other_id)

    assert str(BundleRequest.objects.get().key_id) == other_id


def test_a_key_deleted_while_its_request_is_checked_is_unknown(alice, key_id):
    with mock.patch.object(
        intake, "lock_orgs", side_effect=lambda _: MemberKey.objects.all().delete()
    ):
        response = alice.send(BUNDLE_REQUEST, alice.bundle_request(key_id))

    assert refusal(response) == (400, "bundle-request-unknown-key")
