import base64
import hashlib
import json
import time
from datetime import UTC, datetime, timedelta
from unittest import mock

import pytest
from django.db import OperationalError

from authority.keystores import SoftwareKeyStore
from authority.sandbox.provider import Provider
from credentials import refusals
from orgs import audit
from orgs.models import Event, SpentToken
from tests.support.api import API_AUDIENCE, PLAINTEXT, bearer, exchange_path, refusal
from tests.support.http import HttpServer, Reply

BUNDLE_TYPE = "application/vnd.veraid.signature-bundle"
INVALID = (401, "jwt-verification-invalid-jwt")


def encoded(value):
    return base64.urlsafe_b64encode(json.dumps(value).encode()).decode().rstrip("=")


def issuances():
    return Event.objects.filter(type="signature-bundle-issued")


def test_a_token_buys_a_signature_in_the_members_name(cast):
    response = cast.exchange(cast.add_spec(), headers={"Accept": "application/json"})

    signature = cast.verify(response)
    assert (signature.org_name, signature.member_name) == ("example.com", "alice")
    assert (signature.signed_by, signature.plaintext) == ("org", PLAINTEXT)
    assert response["Content-Type"] == BUNDLE_TYPE
    assert response["Cache-Control"] == "no-store"


@pytest.mark.parametrize(("spec_ttl", "token_ttl"), [(60, 600), (600, 60)])
def test_the_signature_ends_with_the_earlier_of_spec_and_token(cast, spec_ttl, token_ttl):
    spec = cast.add_spec(ttl=spec_ttl)
    before = datetime.now(UTC).replace(microsecond=0)

    signature = cast.verify(cast.exchange(spec, cast.token(spec, ttl_seconds=token_ttl)))

    assert before <= signature.expires_at - timedelta(seconds=60) <= datetime.now(UTC)


def test_no_bad_token_buys_a_bundle(cast):
    spec = cast.add_spec()
    header, payload, signature = cast.token(spec).split(".")
    with Provider() as impostor:
        forged = impostor.mint(spec["exchangeUrl"], sub="workload-1", iss=cast.provider.issuer)
    bad_tokens = {
        "another subject": cast.token(spec, sub="workload-2"),
        "a longer subject": cast.token(spec, sub="workload-1 "),
        "no subject": cast.token(spec, sub=None),
        "another spec's audience": cast.token(cast.add_spec()),
        "the API's audience": cast.token(spec, aud=API_AUDIENCE),
        "no audience": cast.token(spec, aud=None),
        "another issuer": cast.token(spec, iss=cast.provider.issuer + "/"),
        "no expiry": cast.token(spec, exp=None),
        "a textual expiry": cast.token(spec, exp="never"),
        "not yet valid": cast.token(spec, nbf=int(time.time()) + 600),
        "another key": forged,
        "unsigned": f"{encoded({'alg': 'none'})}.{payload}.",
        "HMAC": f"{encoded({'alg': 'HS256'})}.{payload}.{signature}",
        "no signature": f"{header}.{payload}.",
        "a list of claims": f"{header}.{encoded([1])}.{signature}",
        "too long": cast.token(spec, padding="x" * 17_000),
        "nonsense": "\xff\xfe",
    }

    for name, token in bad_tokens.items():
        response = cast.exchange(spec, token)
        assert refusal(response) == INVALID, name
        assert "workload-1" not in response.json()["detail"], name
    assert refusal(cast.as_nobody.get(exchange_path(spec))) == INVALID
    assert refusal(cast.exchange(spec, headers={"Authorization": "Basic eDp5"})) == INVALID
    assert not issuances().exists()


def test_an_expired_token_gets_no_leeway(cast, time_machine):
    spec = cast.add_spec()
    now = int(time.time())
    time_machine.move_to(now + 0.2, tick=False)

    for expiry in (now - 1, now, now + 0.7):
        response = cast.exchange(spec, cast.token(spec, exp=expiry))
        assert refusal(response) == (401, "jwt-verification-expired-jwt")


def test_the_audience_never_comes_from_the_host_header(cast):
    spec = cast.add_spec()
    token = cast.token(spec, aud=f"http://evil.test{exchange_path(spec)}")

    assert refusal(cast.exchange(spec, token, {"Host": "evil.test"})) == INVALID


@pytest.mark.parametrize("spec_id", ["019b4a70-91c4-7e08-b6d2-0a43f1c85e97", "nonsense", "%00"])
def test_an_unknown_spec_is_not_found(cast, spec_id):
    response = cast.as_nobody.get(exchange_path({"id": spec_id}))

    assert refusal(response) == (404, "signature-bundle-issuance-spec-not-found")


def test_only_get_issues(cast):
    spec = cast.add_spec()

    for method in ("HEAD", "POST"):
        headers = bearer(cast.token(spec))
        response = cast.as_nobody.request(method, exchange_path(spec), headers=headers)
        assert (response.status_code, response["Allow"]) == (405, "GET")
    assert not issuances().exists()


def test_a_change_counts_on_the_very_next_request(cast):
    spec = cast.add_spec()
    cast.verify(cast.exchange(spec))

    cast.as_admin.patch(cast.alice.path, {"name": None})
    assert cast.verify(cast.exchange(spec)).member_name is None

    cast.as_admin.patch(cast.alice.path, {"suspended": True})
    assert refusal(cast.exchange(spec)) == (403, "member-suspended")
    assert refusal(cast.exchange(spec, cast.token(spec, sub="stranger"))) == INVALID

    cast.as_admin.delete(spec["self"])
    assert refusal(cast.exchange(spec))[0] == 404


def test_a_warm_exchange_is_two_statements_and_one_signature(cast, django_assert_num_queries):
    spec = cast.add_spec()
    cast.exchange(spec)
    traffic = (cast.dns.query_count, cast.provider.request_count)

    with (
        django_assert_num_queries(2),
        mock.patch.object(
            SoftwareKeyStore, "sign", autospec=True, side_effect=SoftwareKeyStore.sign
        ) as sign,
    ):
        response = cast.exchange(spec)

    cast.verify(response)
    assert sign.call_count == 1
    assert (cast.dns.query_count, cast.provider.request_count) == traffic


def test_a_provider_that_is_down_is_a_503_until_it_returns(cast):
    with Provider() as provider:
        spec = cast.add_spec(issuer=provider.issuer)
        token = provider.mint(spec["exchangeUrl"], sub="workload-1")
        provider.stop()
        response = cast.exchange(spec, token)
        assert refusal(response) == (503, "jwt-verification-jwks-retrieval-error")
        assert "connect" in response.json()["detail"].lower()

        provider.start()
        time.sleep(2.1)
        cast.verify(cast.exchange(spec, token))


def test_every_condition_must_hold(cast):
    claims = {"ref": {"glob": "refs/tags/v*"}, "env": ["prod", "staging"], "/k8s.io/ns": "billing"}
    spec = cast.add_spec(claims=claims)
    good = {"ref": "refs/tags/v1", "env": "prod", "k8s.io": {"ns": "billing"}}

    cast.verify(cast.exchange(spec, cast.token(spec, **good)))
    for bad in ({"ref": "x/refs/tags/v1"}, {"env": "dev"}, {"k8s.io": {}}, {"env": None}):
        assert refusal(cast.exchange(spec, cast.token(spec, **good | bad))) == INVALID


def test_a_custom_audience_replaces_the_exchange_url(cast):
    spec = cast.add_spec(audience="api://mine")

    cast.verify(cast.exchange(spec, cast.token(spec, aud="api://mine")))
    assert refusal(cast.exchange(spec)) == INVALID


def test_a_token_may_be_limited_in_age(cast):
    spec = cast.add_spec(maxTokenAgeSeconds=60)

    cast.verify(cast.exchange(spec))
    assert refusal(cast.exchange(spec, cast.token(spec, iat=int(time.time()) - 200)))[0] == 401
    assert refusal(cast.exchange(spec, cast.token(spec, iat=None)))[0] == 401


@pytest.mark.parametrize("source", ["jwks", "jwksUri"])
def test_a_specs_own_keys_count_for_that_spec_alone(cast, source):
    victim = cast.add_spec(cast.bob)
    with Provider() as rogue, HttpServer() as server:
        server.routes["/keys"] = Reply.json(rogue.jwks)
        keys = {"jwks": rogue.jwks, "jwksUri": f"{server.url}/keys"}
        own = cast.add_spec(**{source: keys[source]})

        def forge(audience, **claims):
            return rogue.mint(audience, iss=cast.provider.issuer, sub="workload-1", **claims)

        cast.verify(cast.exchange(own, forge(own["exchangeUrl"])))
        assert refusal(cast.exchange(own)) == INVALID
        assert refusal(cast.exchange(victim, forge(victim["exchangeUrl"]))) == INVALID
        as_admin = bearer(forge(API_AUDIENCE, email=cast.admin.email))
        assert refusal(cast.as_nobody.get(cast.org.path, headers=as_admin)) == INVALID


@pytest.mark.parametrize("jti", ["an id", None])
def test_a_single_use_token_works_once(cast, jti):
    spec = cast.add_spec(singleUse=True)
    token = cast.token(spec, jti=jti)

    cast.verify(cast.exchange(spec, token))

    assert refusal(cast.exchange(spec, token)) == INVALID
    assert issuances().count() == 1


def test_an_exchange_that_fails_with_503_spends_nothing(cast, time_machine):
    spec = cast.add_spec(singleUse=True)
    token = cast.token(spec)
    cast.dns.unpublish("example.com")
    assert refusal(cast.exchange(spec, token)) == (503, "dnssec-chain-retrieval-failed")
    cast.dns.publish("example.com", [cast.org.active_key.txt_record_rdata])
    time_machine.move_to(time.time() + 5)
    with mock.patch.object(audit, "record", side_effect=OperationalError("disk full")):
        assert refusal(cast.exchange(spec, token)) == (503, "database-unavailable")
    assert not SpentToken.objects.exists()

    cast.verify(cast.exchange(spec, token))


def test_an_issuance_is_recorded_without_the_token(cast):
    spec = cast.add_spec()
    token = cast.token(spec)

    response = cast.exchange(spec, token, {"X-Request-Id": "deploy-7"})

    [event] = cast.as_admin.read_all(f"{cast.org.path}/events?type=signature-bundle-issued")
    assert (event["target"], event["requestId"]) == (spec["self"], "deploy-7")
    assert (event["actor"], event["address"]) == ("workload-1", "127.0.0.1")
    assert event["details"]["issuer"] == cast.provider.issuer
    assert event["details"]["subject"] == "workload-1"
    assert event["details"]["bundleSha256"] == hashlib.sha256(response.content).hexdigest()
    assert event["details"]["expiresAt"] == cast.verify(response).expires_at.isoformat()
    assert token.rpartition(".")[2] not in json.dumps(event)


def test_a_claim_that_no_database_could_hold_is_still_recorded(cast):
    spec = cast.add_spec(jwtSubjectClaim="job", jwtSubjectValue="build")

    cast.verify(cast.exchange(spec, cast.token(spec, job="build", sub="a\x00\ud800")))

    assert issuances().get().details["sub"] == "a\ufffd\ufffd"


def test_a_flood_of_refusals_is_counted_in_a_few_entries(cast):
    spec = cast.add_spec()

    for _ in range(50):
        cast.exchange(spec, "nonsense")
    cast.exchange(spec, cast.token(spec, ttl_seconds=-5))

    expired, *flood = cast.as_admin.read_all(f"{cast.org.path}/events?type=exchange-refused")
    assert expired["details"]["reason"] == "jwt-verification-expired-jwt"
    assert len(flood) == refusals.MAX_ENTRIES
    assert sum(event["count"] for event in flood) == 50
