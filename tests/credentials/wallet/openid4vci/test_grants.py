"""The token endpoint, with a pre-authorized code."""

import json

import pytest
import time_machine
from django.utils import timezone

from authority import jose
from orgs.models import Event, SpentToken
from tests.support.api import bearer, ok, refusal
from tests.support.bridge import oauth_error
from tests.support.sdjwt import new_signer

pytestmark = pytest.mark.any_database


def wrong(tx_code):
    return f"{(int(tx_code) + 1) % 10**6:06}"


def test_a_code_yields_one_token_that_opens_nothing_but_the_credential(issuer):
    wallet = issuer.start(dpop=False)

    answer = ok(wallet.token(resource=wallet.issuer, user_pin="1234"))

    assert (answer["token_type"], answer["expires_in"]) == ("Bearer", 300)
    header = jose.read_jwt(answer["access_token"]).header
    assert header == {"alg": "ES256", "typ": "at+jwt"}
    assert oauth_error(wallet.token()) == (400, "invalid_grant")
    assert refusal(issuer.nobody.get("/me", headers=bearer(wallet.access_token)))[0] == 401


def test_each_malformed_request_is_refused_and_spends_nothing(issuer):
    wallet = issuer.start()
    other_flow = issuer.start(flow="authorization-code")
    code = "pre-authorized_code"
    cases = [
        ({"grant_type": None}, "invalid_request"),
        ({"grant_type": "password"}, "unsupported_grant_type"),
        ({code: None}, "invalid_request"),
        ({code: ["one", "two"]}, "invalid_request"),
        ({code: "\0"}, "invalid_request"),
        ({code: b"\xff"}, "invalid_request"),
        ({code: "unknown"}, "invalid_grant"),
        ({code: wallet.offer["offer_id"]}, "invalid_grant"),
        (
            {code: other_flow.document["grants"]["authorization_code"]["issuer_state"]},
            "invalid_grant",
        ),
        ({"tx_code": "123456"}, "invalid_request"),
        ({"client_id": "x" * 3000}, "invalid_request"),
    ]

    for fields, error in cases:
        assert oauth_error(wallet.token(**fields)) == (400, error), fields
    assert oauth_error(issuer.nobody.post("/v1/token", {})) == (400, "invalid_request")
    assert oauth_error(issuer.nobody.get("/v1/token")) == (405, "invalid_request")
    assert not SpentToken.objects.exists()
    assert ok(wallet.token())["token_type"] == "DPoP"


def test_a_tx_code_is_text_and_survives_four_mistakes(issuer, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("secrets.randbelow", lambda _: 4207)
        wallet = issuer.start(tx_code=True)
    assert wallet.offer["tx_code"] == "004207"
    assert "004207" not in json.dumps(wallet.document)

    assert oauth_error(wallet.token(tx_code=None)) == (400, "invalid_request")
    for mistake in ("4207", "004208", "é", "0042070"):
        assert oauth_error(wallet.token(tx_code=mistake)) == (400, "invalid_grant")

    assert ok(wallet.token(tx_code=" ٠٠٤ 207\n"))


def test_five_wrong_tx_codes_void_the_offer(issuer):
    wallet = issuer.start(tx_code=True)

    for _ in range(5):
        wallet.token(tx_code=wrong(wallet.offer["tx_code"]))

    assert oauth_error(wallet.token()) == (400, "invalid_grant")
    voided = Event.objects.get(type="wallet-offer-voided")
    assert voided.details == {"reason": "too many wrong codes"}


def test_a_replayed_proof_buys_no_extra_guess(issuer):
    wallet = issuer.start(tx_code=True)
    proof = {"DPoP": wallet.dpop("/v1/token")}

    for _ in range(5):
        wallet.token(proof, tx_code=wrong(wallet.offer["tx_code"]))

    assert oauth_error(wallet.token()) == (400, "invalid_grant")


def test_a_challenge_spends_no_code_and_no_try(issuer):
    wallet = issuer.start(tx_code=True)

    for _ in range(6):
        wallet.dpop_nonce = None
        challenge = wallet.token(tx_code=wrong(wallet.offer["tx_code"]))
        assert oauth_error(challenge) == (400, "use_dpop_nonce")

    wallet.dpop_nonce = challenge.headers["DPoP-Nonce"]
    assert ok(wallet.token())


def test_a_dpop_proof_must_be_for_this_request_and_new(issuer):
    wallet, second = issuer.start(), issuer.start()
    faulty = [
        "junk",
        "",
        wallet.dpop("/token"),
        wallet.dpop("/v1/token", htm="GET", key=new_signer()),
    ]

    for proof in [*faulty, wallet.dpop("/v1/token", iat=1)]:
        assert oauth_error(wallet.token({"DPoP": proof})) == (400, "invalid_dpop_proof")

    proof = {"DPoP": wallet.dpop("/v1/token")}
    assert ok(wallet.token(proof))
    assert oauth_error(second.token(proof)) == (400, "invalid_dpop_proof")
    assert ok(second.token())


def test_a_token_has_its_five_minutes_even_past_the_offers_end(issuer):
    early, late = (issuer.start(expires_in=30).with_token() for _ in range(2))

    for wallet, seconds, status in ((early, 290, 200), (late, 301, 401)):
        with time_machine.travel(timezone.now().timestamp() + seconds):
            wallet.refresh_nonces()
            assert wallet.credential().status_code == status


@pytest.mark.parametrize("flow", ["pre-authorized", "authorization-code"])
def test_haip_grants_no_token_without_dpop_and_keeps_the_offer(haip, flow):
    wallet = haip.start(flow=flow, dpop=False, tx_code=True)
    if flow == "authorization-code":
        wallet.with_code()

    for _ in range(6):
        assert oauth_error(wallet.token(tx_code="wrong")) == (400, "invalid_dpop_proof")

    assert haip.api.read(wallet.offer["self"])["state"] == "waiting"
    wallet.dpop_key = new_signer()
    assert haip.verify(wallet.collect())
