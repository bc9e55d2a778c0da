"""Fetching outside issuers' DID documents and status lists."""

import zlib
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from authority import sdjwt
from authority.jose import to_base64url
from credentials.wallet.trust import documents as outside_documents
from tests.support.http import Reply
from tests.support.presentations import (
    DEGREE,
    Asked,
    OutsideIssuer,
    failures,
    query_for,
    trust,
    wanted,
)
from tests.support.sdjwt import CertificateAuthority, new_signer
from tests.support.threads import together

pytestmark = pytest.mark.any_database

KINDS = ["did:key", "did:jwk", "did:web", "x509"]


def later(seconds):
    return time_machine.travel(datetime.now(UTC) + timedelta(seconds=seconds))


def unreadable(org, held):
    failed = failures(org, held)
    assert list(failed) == ["status"], failed
    assert "status cannot be read" in failed["status"]
    return failed["status"]


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_fetched_before_trust_and_then_each_document_once(web, issuer, kind):
    outside = OutsideIssuer(kind, web)
    held = outside.issue()
    assert list(failures(issuer, held)) == ["issuer"]
    trust(issuer, **outside.entry)
    assert web.paths == []

    assert failures(issuer, held) == failures(issuer, held) == {}

    documents = ["/university/did.json"] if kind == "did:web" else []
    assert web.paths == [*documents, "/university/status"]


def test_a_forged_credential_does_not_choose_what_is_fetched(web, issuer, trusted):
    outside = trusted()
    forged = outside.issue(signer=new_signer("EdDSA").with_header(**outside.signer.header))

    assert list(failures(issuer, forged)) == ["signature"]
    assert web.paths == []


@pytest.mark.parametrize(("ttl", "seconds"), [(10, 10), (None, 60), (86_400, 300)])
def test_a_revocation_counts_once_the_lists_ttl_has_passed(issuer, trusted, ttl, seconds):
    outside = trusted()
    held = outside.issue()
    outside.publish_status(6, 8, ttl=ttl)
    assert failures(issuer, held) == {}

    outside.publish_status(7)

    with later(seconds - 5):
        assert failures(issuer, held) == {}
    with later(seconds + 1):
        assert failures(issuer, held) == {"status": "The credential has been revoked."}


@pytest.mark.parametrize("ttl", ["60", -1, True])
def test_a_list_with_a_malformed_ttl_is_read_and_not_reused(issuer, trusted, ttl):
    outside = trusted()
    held = outside.issue()
    outside.publish_status(ttl=ttl)
    assert failures(issuer, held) == {}

    outside.publish_status(7)

    assert failures(issuer, held) == {"status": "The credential has been revoked."}


def test_an_old_copy_never_stands_in_for_a_list_that_cannot_be_read(web, issuer, trusted):
    held = trusted().issue()
    assert failures(issuer, held) == {}

    web.stop()

    with later(61):
        assert "connection" in unreadable(issuer, held)


def test_a_status_that_cannot_be_read_fails_with_its_cause(web, issuer, trusted):
    outside = trusted()
    held = outside.issue()
    bomb = {"bits": 1, "lst": to_base64url(zlib.compress(bytes(1024 * 1024 + 1)))}
    short = {"bits": 1, "lst": to_base64url(zlib.compress(b""))}

    for publish, cause in [
        (lambda: outside.serve_status(Reply(503)), "answered 503"),
        (lambda: outside.serve_status(Reply(body=b"<html>\xff")), "not a JWT"),
        (lambda: outside.serve_status(Reply(body=held.parsed.jwt.text.encode())), "typ"),
        (lambda: outside.publish_status(status_list=bomb), "inflates to more than 1 MiB"),
        (lambda: outside.publish_status(signer=new_signer("EdDSA")), "signature"),
        (lambda: outside.publish_status(sub="https://b.example/status"), '"sub"'),
        (lambda: outside.publish_status(iss="https://b.example"), "another issuer"),
        (lambda: outside.publish_status(exp=1), "expired"),
        (lambda: outside.publish_status(iat=None), 'no "iat"'),
    ]:
        publish()
        assert cause in unreadable(issuer, held)
    outside.publish_status(status_list=short, ttl=0)
    assert "too short" in failures(issuer, held)["status"]
    outside.publish_status()
    assert failures(issuer, held) == {}


def test_fetches_go_through_the_address_guard(web, issuer, trusted, configure):
    by_key, by_web = trusted().issue(), trusted("did:web", name="college").issue()

    configure(AUTHORITY_ALLOWED_NETWORKS="")

    assert "not at a public address" in unreadable(issuer, by_key)
    assert "cannot be fetched" in failures(issuer, by_web)["signature"]
    assert web.paths == []


def test_an_answers_fetches_have_one_deadline(web, issuer, trusted, monkeypatch):
    monkeypatch.setattr(outside_documents, "_MAX_FETCHING_SECONDS", 0)

    assert "all the time allowed" in unreadable(issuer, trusted().issue())
    assert web.paths == []


def test_any_certificate_under_the_same_root_may_sign_the_list_and_no_other(issuer, trusted):
    outside = trusted("x509")
    held = outside.issue()

    also_trusted, keeper = trusted("x509", name="college").authority, "https://status.example"

    for authority in CertificateAuthority(), also_trusted:
        outside.publish_status(signer=authority.certify(outside.iss))
        assert "no trusted root" in unreadable(issuer, held)
    outside.publish_status(signer=new_signer().with_header(**outside.signer.header))
    assert "signature" in unreadable(issuer, held)
    for iss in outside.iss, keeper, None:
        outside.publish_status(signer=outside.authority.certify(keeper), iss=iss, ttl=0)
        assert failures(issuer, held) == {}
    outside.publish_status(7, signer=outside.authority.certify(keeper))
    assert failures(issuer, held) == {"status": "The credential has been revoked."}


def test_an_outside_issuer_cannot_borrow_a_hosted_list(issuer, held, trusted):
    reference = sdjwt.status_reference(held.parsed.jwt.claims)

    assert "no such status list" in unreadable(issuer, trusted().issue(status=reference))


def test_a_credential_with_no_status_passes(web, issuer, trusted):
    assert failures(issuer, trusted().issue(status=None)) == {}
    assert web.paths == []


def test_a_did_webs_new_key_counts_at_once_and_a_removed_one_for_a_minute(issuer, trusted):
    outside = trusted("did:web")
    old = outside.issue(status=None)
    assert failures(issuer, old) == {}
    key = new_signer()
    key = key.with_header(kid=sdjwt.key_id(outside.iss, key.public_key))

    outside.publish_keys(outside.signer, key)
    assert failures(issuer, outside.issue(signer=key, status=None)) == {}

    outside.publish_keys(key)
    with later(61):
        assert "has no key" in failures(issuer, old)["signature"]


def test_one_answer_fetches_a_list_once_even_if_it_may_not_be_kept(web, issuer, trusted):
    outside = trusted()
    outside.publish_status(ttl=0)

    for expected in [], ["status"]:
        asked = Asked(issuer, query_for(DEGREE, multiple=True))
        response = asked.send(*(asked.presentation(outside.issue()) for _ in range(3)))
        assert list(asked.outcome(response)) == expected
        outside.serve_status(Reply(503))

    assert len(web.paths) == 2


@pytest.mark.parametrize("check", ["issuer", "status"])
def test_what_the_org_changes_during_a_fetch_counts(
    transactional_db, web, issuer, held, trusted, check
):
    outside, statuses = trusted(), web.routes["/university/status"]
    [entry], [record] = issuer.api.read_all(f"{issuer.path}/trusted-issuers"), issuer.records()
    change = (
        ("DELETE", entry["self"]) if check == "issuer" else ("POST", f"{record['self']}/revoke")
    )
    outside.serve_status(
        lambda _: together(lambda _: issuer.api.request(*change), [1]) and statuses
    )
    asked = Asked(
        issuer, {"credentials": [wanted(issuer.type["vct"]), wanted(DEGREE, id="degree")]}
    )

    response = asked.send(
        badge=[asked.presentation(held)], degree=[asked.presentation(outside.issue())]
    )

    assert list(asked.outcome(response)) == [check]


def test_one_tenants_lists_do_not_push_out_anothers(web, issuer, neighbour, trusted, monkeypatch):
    monkeypatch.setattr(outside_documents, "_MAX_CACHED_BYTES", 5000)
    held = trusted().issue()
    assert failures(issuer, held) == {}

    for number in (1, 2, 3, 4):
        outside = OutsideIssuer("did:key", web, name=f"college-{number}")
        trust(neighbour, **outside.entry)
        assert failures(neighbour, outside.issue()) == {}

    assert failures(issuer, held) == {}
    assert web.paths.count("/university/status") == 1
