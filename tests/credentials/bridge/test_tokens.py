import time
from unittest import mock

import pytest
import time_machine
from django.db import OperationalError
from structlog.testing import capture_logs

from authority.config import current_config
from authority.keystores import KeyStoreError, SoftwareKeyStore
from authority.sandbox.provider import Provider
from authority.server.metrics import counts
from credentials import recording
from credentials.bridge.errors import OAuthError
from orgs.models import Event, EventType, SpentToken
from tests.support.api import ok
from tests.support.bridge import (
    KEY_SET,
    ask,
    encoded,
    key_id,
    oauth_error,
    proof,
    thumbprint,
    verified,
)
from tests.support.programs import ROOT

PUBLIC_URL = "http://127.0.0.1:8080"
TOKEN_URL = f"{PUBLIC_URL}/token"


def issued():
    return Event.objects.filter(type=EventType.BRIDGE_TOKEN_ISSUED)


def test_a_token_has_what_the_clouds_need_and_is_audited(tenants, api, alice):
    response = ask(api, alice.sign(), headers={"Host": "elsewhere.example"})
    claims = verified(api, response)
    assert claims == {
        "iss": PUBLIC_URL,
        "sub": "alice@example.com",
        "aud": "sts.amazonaws.com",
        "iat": pytest.approx(time.time(), abs=60),
        "exp": mock.ANY,
        "jti": mock.ANY,
    }
    assert type(claims["iat"]) is type(claims["exp"]) is int
    assert response.json() == {
        "access_token": mock.ANY,
        "issued_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "token_type": "Bearer",
        "expires_in": claims["exp"] - claims["iat"] - 30,
    }
    assert response.headers["Cache-Control"] == "no-store"
    event = issued().get()
    assert (event.org_id, event.member_id) == (tenants.org.id, tenants.alice.id)
    assert (event.actor, event.via, event.target) == (claims["sub"], "bridge", alice.key["self"])
    assert (event.details["claims"], event.details["keyId"]) == (claims, key_id(response))
    assert verified(api, ask(api, alice.sign()))["jti"] != claims["jti"]


@pytest.mark.any_database
def test_a_token_ends_with_the_ttl_or_the_signature(api, alice, configure):
    configure(AUTHORITY_BRIDGE_TTL_SECONDS="900")
    with time_machine.travel(int(time.time()) + 0.5, tick=False):
        lives = [ok(ask(api, alice.sign(seconds)))["expires_in"] for seconds in (1, 120, 3600)]
    assert lives == [1, 120, 900]


@pytest.mark.any_database
def test_a_signature_that_ends_this_very_second_buys_nothing(api, alice):
    now = int(time.time())
    with time_machine.travel(now, tick=False):
        bundle = alice.sign(5)
    with time_machine.travel(now + 5, tick=False):
        assert oauth_error(ask(api, bundle)) == (401, "chain_expired")


@pytest.mark.any_database
def test_the_audience_is_one_of_the_operators(api, alice, configure):
    configure(AUTHORITY_BRIDGE_AUDIENCES="first, api://AzureADTokenExchange")
    bundle, azure = alice.sign(), "api://AzureADTokenExchange"
    assert verified(api, ask(api, bundle), "first")["aud"] == "first"
    assert verified(api, ask(api, bundle, audience=f" {azure}\n"), azure)["aud"] == azure
    assert oauth_error(ask(api, bundle, audience="sts.amazonaws.com")) == (400, "invalid_target")


@pytest.mark.any_database
def test_discovery_and_keys_are_public_and_cacheable(api):
    discovery = api.get("/.well-known/openid-configuration", headers={"Host": "elsewhere.example"})
    document, keys = ok(discovery), api.get(KEY_SET)
    assert (document["issuer"], document["token_endpoint"]) == (PUBLIC_URL, TOKEN_URL)
    assert document["jwks_uri"] == PUBLIC_URL + KEY_SET
    assert document["id_token_signing_alg_values_supported"] == ["RS256"]
    fixed = {"kty": "RSA", "use": "sig", "alg": "RS256", "e": "AQAB"}
    assert ok(keys) == {"keys": [{**fixed, "kid": mock.ANY, "n": mock.ANY}]}
    for response in discovery, keys, api.request("HEAD", KEY_SET):
        assert response.headers["Cache-Control"] == "public, max-age=300"


@pytest.mark.any_database
def test_every_error_is_in_the_api_description_and_the_manual(api):
    paths, manual = api.read("/openapi.json")["paths"], (ROOT / "docs/veraid/bridge.md").read_text()
    assert {KEY_SET, "/.well-known/openid-configuration"} < set(paths)
    for error in OAuthError:
        assert error.code in paths["/token"]["post"]["responses"][str(error.status)]["description"]
        assert f"| {error.status} | `{error.code}` |" in manual


@pytest.mark.any_database
def test_each_outcome_is_one_log_event_with_no_credential(api, alice):
    bundle = alice.sign()
    with capture_logs() as logs:
        token = ok(ask(api, bundle))["access_token"]
        ask(api, bundle, audience="other")
        ask(api, bundle[:-1])
    events = [entry for entry in logs if entry["event"] != "request"]
    assert [entry["outcome"] for entry in events] == ["issued", "invalid_target", "invalid_chain"]
    assert events[0]["sub"] == "alice@example.com"
    assert token[-40:] not in str(logs)
    assert encoded(bundle)[-60:-20] not in str(logs)


@pytest.mark.any_database
def test_the_rate_limit_counts_only_tokens(api, alice, configure):
    configure(AUTHORITY_RATE_LIMIT="2")  # The member id bundle took one.
    assert oauth_error(ask(api, alice.sign(plaintext=b"{}"))) == (401, "invalid_chain")
    ok(ask(api, alice.sign()))
    assert oauth_error(ask(api, alice.sign())) == (429, "rate_limited")
    assert issued().count() == 1


@pytest.mark.parametrize(
    ("part", "name", "fault", "answer"),
    [
        (SoftwareKeyStore, "sign", KeyStoreError, (503, "temporarily_unavailable")),
        (recording, "write_event", OperationalError, (503, "temporarily_unavailable")),
        (recording, "write_event", RuntimeError, (500, "server_error")),
    ],
)
def test_a_fault_releases_no_token_and_spends_no_proof(api, alice, part, name, fault, answer):
    bundle = alice.sign()
    headers = {"DPoP": proof("POST", TOKEN_URL, nonce(api, bundle))}
    with mock.patch.object(part, name, side_effect=fault("private cause")):
        response = ask(api, bundle, headers)
    assert oauth_error(response) == answer
    assert b"private cause" not in response.content
    assert not issued().exists()
    ok(ask(api, bundle, headers))


@pytest.mark.any_database
def test_a_key_store_outage_reaches_the_metrics(api, alice, configure):
    configure(AUTHORITY_METRICS_TOKEN="t" * 32)
    bundle, down = (
        alice.sign(),
        mock.patch.object(SoftwareKeyStore, "sign", side_effect=KeyStoreError),
    )
    with down, mock.patch.object(counts, "count_key_store_error") as count:
        ask(api, bundle)
        ask(api, b"junk")
    assert count.call_count == 1


def nonce(api, bundle):
    response = ask(api, bundle, {"DPoP": proof("POST", TOKEN_URL)})
    assert oauth_error(response) == (400, "use_dpop_nonce")
    return response.headers["DPoP-Nonce"]


def test_a_proof_binds_the_token_and_works_once(api, alice):
    bundle = alice.sign()
    headers = {"DPoP": proof("POST", TOKEN_URL, nonce(api, bundle))}
    response = ask(api, bundle, headers)
    assert ok(response)["token_type"] == "DPoP"
    assert verified(api, response)["cnf"] == {"jkt": thumbprint()}
    assert oauth_error(ask(api, bundle, headers)) == (400, "invalid_dpop_proof")
    assert issued().count() == 1


@pytest.mark.any_database
def test_a_bad_proof_never_yields_a_bearer_token(api, alice):
    bundle = alice.sign()
    current = nonce(api, bundle)
    for bad in "", "junk", proof("GET", TOKEN_URL, current), proof("POST", PUBLIC_URL, current):
        assert oauth_error(ask(api, bundle, {"DPoP": bad})) == (400, "invalid_dpop_proof")


@pytest.mark.any_database
def test_strangers_cannot_fill_the_table_of_spent_proofs(api):
    headers = {"DPoP": proof("POST", TOKEN_URL, nonce(api, b"junk"))}
    assert oauth_error(ask(api, b"junk", headers)) == (401, "invalid_chain")
    assert not SpentToken.objects.exists()


@pytest.mark.any_database
class TestGitHub:
    @pytest.fixture
    def cross_check(self, api, alice, configure, provider):
        configure(AUTHORITY_BRIDGE_GITHUB_ISSUER=provider.issuer)

        def cross_check(token=None, audience=TOKEN_URL, **claims):
            token = token or provider.mint(audience, **{"actor": "OctoCat", **claims})
            return ask(api, alice.sign(), github_oidc_token=token, github_actor="octocat")

        return cross_check

    def test_the_actor_becomes_azp(self, api, cross_check):
        claims = verified(api, cross_check())
        assert (claims["sub"], claims["azp"]) == ("alice@example.com", "OctoCat")

    def test_the_token_must_verify_and_name_the_actor(self, cross_check, provider):
        genuine = provider.mint(TOKEN_URL, actor="octocat")
        other = provider.mint(TOKEN_URL, actor="mallory")
        for wrong in (
            {"actor": "mallory"},
            {"actor": None},
            {"actor": ["octocat"]},
            {"audience": "sts.amazonaws.com"},
            {"iss": f"{provider.issuer}/other"},
            {"ttl_seconds": -1},
            {"cnf": {"jkt": thumbprint()}},
            {"token": "junk"},
            {"token": genuine.rpartition(".")[0] + "." + other.rpartition(".")[2]},
        ):
            assert oauth_error(cross_check(**wrong)) == (401, "invalid_github_token"), wrong
        assert not issued().exists()

    def test_a_bound_token_needs_a_proof_of_that_very_key(self, api, alice, cross_check, provider):
        def ask_bound_to(jkt):
            token = provider.mint(TOKEN_URL, actor="octocat", cnf={"jkt": jkt})
            headers = {"DPoP": proof("POST", TOKEN_URL, nonce(api, alice.sign()))}
            return ask(api, alice.sign(), headers, github_oidc_token=token, github_actor="octocat")

        assert verified(api, ask_bound_to(thumbprint()))["azp"] == "octocat"
        assert oauth_error(ask_bound_to("A" * 43)) == (401, "invalid_github_token")

    def test_several_issuers_are_taken_and_then_named(self, api, cross_check, configure, provider):
        assert "github_issuer" not in verified(api, cross_check())
        with Provider() as enterprise, Provider() as stranger:
            configure(AUTHORITY_BRIDGE_GITHUB_ISSUER=f"{provider.issuer}, {enterprise.issuer}")
            for each in provider, enterprise:
                claims = verified(api, cross_check(each.mint(TOKEN_URL, actor="octocat")))
                assert (claims["azp"], claims["github_issuer"]) == ("octocat", each.issuer)
            for iss in stranger.issuer, enterprise.issuer, [enterprise.issuer]:
                forged = stranger.mint(TOKEN_URL, actor="octocat", iss=iss)
                assert oauth_error(cross_check(forged)) == (401, "invalid_github_token")

    def test_an_outage_is_not_the_callers_fault(self, cross_check, configure):
        with Provider() as github:
            configure(AUTHORITY_BRIDGE_GITHUB_ISSUER=github.issuer)
        token = github.mint(f"{current_config().public_url}/token", actor="octocat")
        assert oauth_error(cross_check(token)) == (503, "temporarily_unavailable")
