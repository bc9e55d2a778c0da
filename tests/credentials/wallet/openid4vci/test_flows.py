"""From an offer to a credential that verifies, in each profile and by each flow."""

import time
from datetime import datetime

import pytest
import time_machine
from django.utils import timezone

from authority import sdjwt
from orgs.models import Event
from tests.support.api import ok
from tests.support.bridge import oauth_error
from tests.support.sdjwt import new_signer
from tests.support.wallets import CLAIMS, PRE_AUTHORIZED, path_of, status_of

BASE = "http://127.0.0.1:8080"
DAY = 86_400


@pytest.mark.parametrize("flow", ["pre-authorized", "authorization-code"])
@pytest.mark.parametrize(("profile", "dpop"), [("haip", True), ("did", True), ("did", False)])
def test_a_wallet_collects_a_credential_that_verifies(issuer, profile, dpop, flow):
    issuer.change(walletProfile=profile)
    wallet = issuer.start(flow=flow, dpop=dpop)

    text = wallet.collect()

    claims = issuer.verify(text)
    did = "did:web:127.0.0.1%3A8080:example.com"
    assert claims["iss"] == (f"{BASE}/example.com" if profile == "haip" else did)
    assert claims["vct"] == f"{BASE}/schemas/example.com:badge/1"
    assert claims["cnf"] == {"jwk": wallet.key.public_key.jwk}
    assert claims["exp"] - claims["iat"] == 365 * 86_400
    assert claims.items() >= CLAIMS.items()
    jwt = sdjwt.read_credential(text).jwt
    assert set(jwt.claims) == {"iss", "vct", "iat", "exp", "cnf", "status", "_sd", "_sd_alg"}
    assert jwt.header["alg"] == ("ES256" if profile == "haip" else "EdDSA")
    [record] = issuer.records()
    assert (record["offerId"], record["revokedAt"]) == (wallet.offer["offer_id"], None)
    assert Event.objects.get(type="wallet-credential-issued").target == record["self"]


def test_a_batch_has_a_credential_and_a_status_for_each_key(issuer):
    wallet = issuer.start().with_token()
    keys = [new_signer("ES256" if number % 2 else "EdDSA") for number in range(10)]

    answer = ok(wallet.credential(*map(wallet.proof, keys)))

    texts = [each["credential"] for each in answer["credentials"]]
    assert [issuer.verify(t)["cnf"]["jwk"] for t in texts] == [k.public_key.jwk for k in keys]
    indexes = [status_of(text)["idx"] for text in texts]
    assert len(set(indexes)) == len(issuer.records()) == 10
    assert max(indexes) - min(indexes) > 1000
    assert len({part for text in texts for part in text.split("~")[1:-1]}) == 10 * len(CLAIMS)


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("ttl_seconds", "start", "end"),
    [(DAY, 0, DAY), (DAY + 3599, 0, DAY), (DAY - 1, 2000, 2000 + DAY - 1)],
)
def test_a_lifetime_of_a_day_or_more_starts_and_ends_on_the_hour(issuer, ttl_seconds, start, end):
    type = issuer.add_type("pass", ttlSeconds=ttl_seconds)
    hour = int(time.time()) // 3600 * 3600 + 3600

    with time_machine.travel(hour + 2000, tick=False):
        claims = issuer.verify(issuer.issue(type=type))

    assert (claims["iat"], claims["exp"]) == (hour + start, hour + end)
    [record] = issuer.records()
    recorded = [datetime.fromisoformat(record[name]) for name in ("issuedAt", "expiresAt")]
    assert [each.timestamp() for each in recorded] == [hour + 2000, hour + end]


@pytest.mark.any_database
def test_a_credential_starts_on_the_hour_and_within_a_certificate_made_just_now(issuer):
    hour = int(time.time()) // 3600 * 3600 + 3600

    with time_machine.travel(hour + 2000, tick=False):
        issuer.change(walletProfile="haip")
        jwt = sdjwt.read_credential(issuer.issue()).jwt

    assert jwt.claims["iat"] == hour
    root = sdjwt.read_certificates(issuer.wallet["rootCertificate"])
    assert sdjwt.Chain.from_x5c(jwt.header["x5c"]).verify(root, jwt.time("iat"))


@pytest.mark.any_database
def test_the_metadata_leads_a_wallet_from_the_offer_to_each_endpoint(issuer):
    offer = issuer.offer(tx_code=True)
    document = issuer.nobody.read(path_of(offer["credential_offer_uri"]))
    metadata = issuer.nobody.read("/.well-known/openid-credential-issuer/Example.com")
    server = issuer.nobody.read("/.well-known/oauth-authorization-server/Example.com")

    assert offer["deep_link"] == (
        "openid-credential-offer://?credential_offer_uri="
        f"http%3A%2F%2F127.0.0.1%3A8080%2Fv1%2Foffers%2F{offer['offer_id']}"
    )
    assert document["grants"][PRE_AUTHORIZED]["tx_code"] == {"input_mode": "numeric", "length": 6}
    assert metadata["credential_issuer"] == document["credential_issuer"]
    assert metadata["authorization_servers"] == [server["issuer"]] == [f"{BASE}/example.com"]
    assert metadata["credential_configurations_supported"] == {
        "badge_1_sd_jwt": {
            "format": "dc+sd-jwt",
            "vct": issuer.type["vct"],
            "scope": "example.com:badge_1_sd_jwt",
            "cryptographic_binding_methods_supported": ["jwk", "did:key", "did:jwk"],
            "credential_signing_alg_values_supported": ["EdDSA"],
            "proof_types_supported": {
                "jwt": {"proof_signing_alg_values_supported": ["ES256", "EdDSA"]}
            },
            "credential_metadata": {
                "display": [{"name": "badge"}],
                "claims": [
                    {"path": ["name"], "display": [{"name": "Full name"}]},
                    {"path": ["department"]},
                    {"path": ["level"]},
                ],
            },
        }
    }
    for name, url in (metadata | server).items():
        if name.endswith("_endpoint"):
            assert issuer.nobody.request("OPTIONS", path_of(url)).status_code == 204


def test_an_org_without_a_profile_looks_like_no_org(issuer):
    names = ("openid-credential-issuer", "oauth-authorization-server", "jwt-vc-issuer")
    routes = [
        *(f"/.well-known/{n}/{{}}" for n in names),
        *(f"/{{}}/.well-known/{n}" for n in names),
    ]
    for route in (*routes, "/{}/.well-known/openid-configuration", "/{}/did.json"):
        answers = [
            issuer.nobody.get(route.format(n)) for n in ("other.example", "no.example", "%00")
        ]

        assert {oauth_error(answer) for answer in answers} == {(404, "invalid_request")}
        assert len({answer.content for answer in answers}) == 1


def test_an_offer_is_gone_once_it_is_spent_or_expired(issuer):
    spent, late = issuer.start().with_token(), issuer.start(expires_in=60)
    assert issuer.nobody.get(path_of(spent.offer["credential_offer_uri"])).status_code == 404

    with time_machine.travel(timezone.now().timestamp() + 61):
        assert issuer.nobody.get(path_of(late.offer["credential_offer_uri"])).status_code == 404
        assert oauth_error(late.token()) == (400, "invalid_grant")
