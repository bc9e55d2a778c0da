"""Pushed requests, the authorization page, and the code that it yields."""

import time

import pytest
import time_machine

from credentials.wallet.models import AuthorizationRequest
from credentials.wallet.openid4vci.authorization import MAX_REQUESTS_PER_OFFER
from credentials.wallet.openid4vci.clients import MAX_STORED_REQUESTS
from orgs.models import SpentToken
from tests.support.api import ok
from tests.support.bridge import oauth_error
from tests.support.sdjwt import new_signer
from tests.support.wallets import PRE_AUTHORIZED, REDIRECT_URI, redirected, sha256

pytestmark = pytest.mark.any_database


@pytest.fixture
def wallet(issuer):
    return issuer.start(flow="authorization-code")


def page(response, status=400):
    assert response.status_code == status
    assert response.headers["Content-Type"].startswith("text/html")
    assert "Location" not in response.headers
    return response.content.decode()


def test_the_page_asks_and_only_its_form_spends_the_request(issuer):
    type = issuer.add_type("pass", displayName="<b>Pass</b> & more")
    wallet = issuer.start(type=type, flow="authorization-code")
    pushed = wallet.push(redirect_uri=f"{REDIRECT_URI}?kept=1", state=" a&b=ü ").json()
    assert pushed["request_uri"].startswith("urn:ietf:params:oauth:request_uri:")
    assert pushed["expires_in"] == 300

    for _ in range(2):
        shown = issuer.nobody.get(wallet.page_path)
        for text in ("example.com", "&lt;b&gt;Pass&lt;/b&gt; &amp; more", "https://wallet.example"):
            assert text in page(shown, 200)
    assert "form-action" not in shown.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in shown.headers["Content-Security-Policy"]
    assert (shown.headers["Cache-Control"], shown.cookies) == ("no-store", {})
    assert wallet.offer["tx_code"] not in shown.content.decode()

    answer = wallet.submit()
    assert answer.status_code == 303
    expected = {"kept": "1", "code": wallet.code, "state": " a&b=ü ", "iss": wallet.base}
    assert redirected(answer) == expected
    assert "already been answered" in page(issuer.nobody.get(wallet.page_path))


def test_a_repeat_of_the_right_code_has_the_same_outcome_and_no_other_answer_has(wallet):
    wallet.push()
    location = wallet.submit().headers["Location"]

    assert wallet.submit().headers["Location"] == location
    assert "4 tries left" in page(wallet.submit(tx_code="wrong"))
    assert "already been answered" in page(wallet.submit(decision="deny"), 200)
    with time_machine.travel(time.time() + 40):
        assert wallet.submit().headers["Location"] == location
    with time_machine.travel(time.time() + 61):
        assert "expired" in page(wallet.submit())
    assert wallet.collect()
    assert "Continue in your wallet" in page(wallet.submit(), 200)


def test_a_repeat_of_a_wrong_code_costs_no_try(wallet):
    wallet.push()

    for typed, left in ("1", 4), (" 1 ", 4), ("2", 3), ("1", 3), ("3", 2), ("4", 1), ("4", 1):
        assert f"You have {left} tr" in page(wallet.submit(tx_code=typed))
    for _ in range(2):
        assert "Too many wrong codes" in page(wallet.submit(tx_code="5"))


def test_the_holder_is_told_that_the_offer_was_withdrawn(issuer, wallet):
    wallet.push()
    issuer.api.delete(wallet.offer["self"])

    for answer in (issuer.nobody.get(wallet.page_path), wallet.submit()):
        assert "was withdrawn" in page(answer)
        assert "expired" not in page(answer)
    assert "was withdrawn" in wallet.push().json()["error_description"]


def test_denying_spends_the_request_and_keeps_the_offer(wallet):
    wallet.push(state=None)

    answer = wallet.submit(decision="deny", tx_code=None)

    assert redirected(answer) == {"error": "access_denied", "iss": wallet.base}
    assert wallet.submit(decision="deny").headers["Location"] == answer.headers["Location"]
    assert "cancelled" in page(wallet.submit())
    assert wallet.collect()


def test_each_bad_push_is_refused_and_stores_nothing(issuer, wallet):
    other_flow = issuer.start().document["grants"][PRE_AUTHORIZED]["pre-authorized_code"]
    required = ["response_type", "client_id", "redirect_uri", "code_challenge", "issuer_state"]
    cases = [
        *({name: None} for name in [*required, "code_challenge_method"]),
        {"response_type": "token"},
        {"code_challenge_method": "plain"},
        {"code_challenge": "short"},
        {"issuer_state": "unknown"},
        {"issuer_state": other_flow},
        {"request_uri": "urn:x"},
        {"dpop_jkt": "short"},
        {"dpop_jkt": new_signer().public_key.thumbprint},
        {"state": "x" * 3000},
    ]

    for fields in cases:
        assert oauth_error(wallet.push(**fields)) == (400, "invalid_request"), fields
    for scope in (None, "openid", "other.example:badge_1_sd_jwt"):
        assert oauth_error(wallet.push(scope=scope)) == (400, "invalid_scope")
    assert oauth_error(wallet.push({"DPoP": "junk"})) == (400, "invalid_dpop_proof")
    unchallenged = {"DPoP": wallet.dpop("/v1/par", nonce=None)}
    assert oauth_error(wallet.push(unchallenged)) == (400, "use_dpop_nonce")
    assert (AuthorizationRequest.objects.count(), SpentToken.objects.count()) == (0, 0)


def test_a_wallet_is_reached_by_https_loopback_or_its_own_scheme(wallet):
    allowed = ["http://127.0.0.1:9/a", "http://[::1]/", "http://localhost", "org.example.app:/cb"]
    refused = [
        *("http://wallet.example", "http://127.0.0.1.example", "http://127.0.0.1@evil.example"),
        *(
            "JavaScript:alert(1)",
            "data:text/html,x",
            "file:///etc",
            "/relative",
            "//host",
            "https:",
        ),
        *("https:///x", "https://a/#b", "https://a/\r\nX: y", "https://a:b/", "https://a\\@b"),
    ]

    for uri in [*allowed, "eudi-openid4ci://authorize"]:
        assert wallet.push(redirect_uri=uri).status_code == 201, uri
        assert wallet.submit().headers["Location"].startswith(f"{uri}?code=")
    for uri in refused:
        assert oauth_error(wallet.push(redirect_uri=uri)) == (400, "invalid_request"), uri


def test_a_bad_request_or_code_gets_a_page(issuer, wallet):
    wallet.push()
    another_client = wallet.page_path.replace("test-wallet", "another")
    for path in ("/v1/authorize", another_client, wallet.page_path + "x", "/v1/authorize?a=%ff"):
        assert page(issuer.nobody.get(path))
    for fields in ({"request_uri": None}, {"decision": "maybe"}, {"tx_code": None}):
        assert page(wallet.submit(**fields))

    assert "4 tries left" in page(wallet.submit(tx_code="wrong"))
    with time_machine.travel(time.time() + 301):
        assert "expired" in page(wallet.submit())
    assert wallet.submit().status_code == 303


def test_five_wrong_codes_void_the_offer_across_its_requests(wallet):
    for _ in range(5):
        wallet.push()
        last = wallet.submit(tx_code="wrong")

    assert "Too many wrong codes" in page(last)
    assert page(wallet.submit())
    assert oauth_error(wallet.push()) == (400, "invalid_request")


def test_a_code_is_for_its_client_redirect_verifier_and_key_alone(wallet):
    wallet.push()
    assert oauth_error(wallet.token(code=wallet.request_uri)) == (400, "invalid_grant")
    wallet.submit()
    assert page(wallet.submit(request_uri=wallet.code))

    for name in ("code", "code_verifier", "redirect_uri", "client_id"):
        if_missing = "invalid_grant" if name == "code_verifier" else "invalid_request"
        assert oauth_error(wallet.token(**{name: None})) == (400, if_missing), name
        assert oauth_error(wallet.token(**{name: "x" * 43})) == (400, "invalid_grant"), name
    for proof in (None, wallet.dpop("/v1/token", new_signer())):
        assert oauth_error(wallet.token({"DPoP": proof})) == (400, "invalid_grant")
    with time_machine.travel(time.time() + 61):
        assert oauth_error(wallet.token()) == (400, "invalid_grant")

    assert ok(wallet.token())
    assert oauth_error(wallet.token()) == (400, "invalid_grant")


def test_a_verifier_that_is_too_short_to_be_secret_is_refused(wallet):
    wallet.push(code_challenge=sha256("guessable"))
    wallet.submit()

    assert oauth_error(wallet.token(code_verifier="guessable")) == (400, "invalid_grant")


def test_dpop_jkt_binds_the_code_without_a_proof(wallet):
    wallet.push({"DPoP": None}, dpop_jkt=wallet.dpop_key.public_key.thumbprint)
    wallet.submit()

    assert oauth_error(wallet.token({"DPoP": None})) == (400, "invalid_grant")
    assert ok(wallet.token())["token_type"] == "DPoP"


def test_an_offers_holder_cannot_store_requests_without_end(wallet):
    for _ in range(MAX_STORED_REQUESTS + 1):
        last = wallet.push()

    assert oauth_error(last) == (400, "invalid_request")
    assert AuthorizationRequest.objects.count() == MAX_REQUESTS_PER_OFFER
    assert SpentToken.objects.count() == MAX_STORED_REQUESTS
