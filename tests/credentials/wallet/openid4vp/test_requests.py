"""Making a request, and what a wallet reads."""

from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

import pytest
import time_machine

from authority import sdjwt
from credentials.wallet.models import Verification
from tests.support.api import Api, refusal
from tests.support.aws_kms import AwsKms
from tests.support.clouds import loopback_only
from tests.support.presentations import Asked, Held, failures, post_request, query_for, wanted
from tests.support.threads import while_signing
from tests.support.wallets import IssuingOrg

pytestmark = pytest.mark.any_database


def test_a_did_org_signs_with_the_key_in_its_document(issuer):
    asked, did = Asked(issuer), issuer.wallet["did"]

    document = issuer.nobody.read("/example.com/did.json")
    key = sdjwt.key_in_document(document, did, asked.jwt.header["kid"], "authentication")
    asked.jwt.verify(key, "oauth-authz-req+jwt")
    algorithms = ["ES256", "EdDSA"]
    base = issuer.wallet["issuer"].removesuffix("/example.com")
    assert asked.claims == {
        "client_id": f"decentralized_identifier:{did}",
        "aud": "https://self-issued.me/v2",
        "iat": asked.claims["iat"],
        "exp": asked.claims["iat"] + 300,
        "response_type": "vp_token",
        "response_mode": "direct_post",
        "response_uri": f"{base}/v1/verifier/presentation",
        "nonce": asked.claims["nonce"],
        "state": asked.claims["state"],
        "dcql_query": query_for(issuer.type["vct"], "name"),
        "client_metadata": {
            "vp_formats_supported": {
                "dc+sd-jwt": {"sd-jwt_alg_values": algorithms, "kb-jwt_alg_values": algorithms}
            }
        },
    }
    assert asked.link.startswith("openid4vp://authorize?")
    assert dict(parse_qsl(urlsplit(asked.link).query)) == {
        "client_id": asked.claims["client_id"],
        "request_uri": asked.made["request_uri"],
    }
    headers = asked.fetch().headers
    assert headers["Content-Type"] == "application/oauth-authz-req+jwt"
    assert "no-store" in headers["Cache-Control"]


def test_a_haip_org_is_named_by_its_certificate_and_has_a_new_key_for_each_answer(haip):
    first, second = Asked(haip), Asked(haip)

    chain = sdjwt.Chain.from_x5c(first.jwt.header["x5c"])
    chain.verify(sdjwt.read_certificates(haip.wallet["rootCertificate"]), datetime.now(UTC))
    first.jwt.verify(chain.public_key, "oauth-authz-req+jwt")
    assert first.claims["client_id"] == f"x509_hash:{chain.x509_hash}"
    assert first.claims["response_mode"] == "direct_post.jwt"
    [one], [other] = (each.claims["client_metadata"]["jwks"]["keys"] for each in (first, second))
    assert one.keys() == {"kty", "crv", "x", "y", "kid", "use", "alg"}
    assert all(one[name] != other[name] for name in ("x", "kid"))
    assert all(first.claims[name] != second.claims[name] for name in ("nonce", "state"))


def test_what_cannot_be_honoured_is_refused_by_name(haip):
    for field, value in [
        ("response_mode", "direct_post"),
        ("response_mode", "fragment"),
        ("expires_in", 0),
        ("expires_in", 3601),
        ("verifier_private_key", "a secret"),
        ("verifier_client_id", "x509_hash:another"),
        ("redirect_uri", "javascript:alert(1)"),
        ("redirect_uri", "http://app.example/done"),
        ("redirect_uri", "https://app.example/?response_code=fixed"),
        ("redirect_uri", "https://app.example/" + "a" * 2048),
        ("transaction_data", ["x"]),
        ("dcql_query", {"credentials": [wanted("t", format="mso_mdoc")]}),
        ("dcql_query", query_for("t", trusted_authorities=[{"type": "etsi_tl", "values": ["x"]}])),
        ("dcql_query", {"credentials": [wanted("t", id=f"c{n}") for n in range(11)]}),
    ]:
        response = post_request(haip, **{field: value})

        assert refusal(response) == (400, "invalid-request"), field
        assert list(response.json()["errors"]) == [field]
        assert "a secret" not in response.text
    assert not Verification.objects.exists()


def test_the_orgs_own_client_id_may_be_sent(issuer):
    did = issuer.wallet["did"]

    for client_id in did, f"decentralized_identifier:{did}":
        assert post_request(issuer, verifier_client_id=client_id).status_code == 201


def test_only_an_admins_key_asks_and_reads(tenants, issuer, neighbour):
    result = f"/v1/verifier/result/{Asked(issuer).made['session_id']}"
    regular = tenants.as_root.create(f"{tenants.alice.path}/api-keys", {"name": "k"})["key"]

    for api, expected in [
        (tenants.as_root, (401, "API Key is required")),
        (Api({"X-API-Key": "veraid_00"}), (401, "Invalid API Key")),
        (Api({"X-API-Key": regular}), (403, "Forbidden")),
    ]:
        for response in api.get(result), api.post("/v1/verifier/authorization-request", {}):
            assert (response.status_code, response.json()["message"]) == expected
    assert refusal(neighbour.api.get(result)) == (404, "verification-not-found")
    assert refusal(issuer.api.get("/v1/verifier/result/x")) == (404, "verification-not-found")


def test_a_request_ends_when_it_expires(issuer, held):
    asked = Asked(issuer, expires_in=10)
    assert asked.result() == {"status": "pending", "check_results": []}

    with time_machine.travel(datetime.now(UTC) + timedelta(seconds=11)):
        assert asked.fetch().status_code == 404
        assert "expired" in asked.answer(held).json()["error_description"]
        assert asked.result() == {"status": "expired", "check_results": []}


def test_a_request_ends_when_wallets_are_turned_off(issuer, held):
    asked = Asked(issuer)

    issuer.change(walletProfile=None)

    assert (asked.fetch().status_code, asked.answer(held).status_code) == (404, 400)
    assert post_request(issuer).json()["message"] == "Account is not approved"


def test_a_request_counts_against_the_quota_until_it_is_erased(issuer, neighbour, held, configure):
    configure(AUTHORITY_MAX_VERIFICATIONS="2")
    Asked(issuer).answer(held)
    Asked(issuer)

    assert refusal(post_request(issuer)) == (409, "quota-exceeded")
    assert post_request(neighbour).status_code == 201
    with time_machine.travel(datetime.now(UTC) + timedelta(minutes=61)):
        assert [post_request(issuer).status_code for _ in range(2)] == [201, 409]


def test_requests_count_against_the_rate_limit(issuer, configure):
    configure(AUTHORITY_RATE_LIMIT="1")

    assert [post_request(issuer).status_code for _ in range(2)] == [201, 429]


def test_a_key_that_is_revoked_while_the_request_is_signed_makes_none(tenants, issuer):
    with while_signing(lambda: tenants.as_root.delete(issuer.api_key["self"])):
        response = post_request(issuer)

    assert refusal(response) == (401, "api-key-invalid")
    assert not Verification.objects.exists()


def test_a_query_that_aws_could_not_sign_is_refused_when_it_is_made(tenants, configure, tmp_path):
    with loopback_only(tmp_path), AwsKms().serving() as kms:
        configure(KMS_ADAPTER="AWS", **kms.environment)
        issuer = IssuingOrg(tenants.as_root, tenants.org.path)

        response = post_request(issuer, query_for("t" * 4000))

        assert refusal(response) == (400, "invalid-request")
        assert "so long a query" in response.json()["detail"]
        assert failures(issuer, Held.from_org(issuer)) == {}


def test_a_waiting_requests_key_stays_published_through_a_rotation(issuer):
    asked, did = Asked(issuer), issuer.wallet["did"]

    def document():
        return issuer.nobody.read("/example.com/did.json")

    assert issuer.api.post(f"{issuer.path}/wallet/rotate", {}).status_code == 204

    key = sdjwt.key_in_document(document(), did, asked.jwt.header["kid"], "authentication")
    asked.jwt.verify(key, "oauth-authz-req+jwt")
    assert asked.post(asked.form(error="access_denied")).status_code == 200
    assert asked.jwt.header["kid"] not in document()["authentication"]


def test_an_org_that_trusts_outside_issuers_lists_every_algorithm_that_they_may_use(
    issuer, trusted
):
    trusted()

    [formats] = Asked(issuer).claims["client_metadata"]["vp_formats_supported"].values()

    assert {"ES256", "EdDSA", "ES384", "PS256"} < set(formats["sd-jwt_alg_values"])
    assert formats["kb-jwt_alg_values"] == formats["sd-jwt_alg_values"]
