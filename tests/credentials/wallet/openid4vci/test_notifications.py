"""A wallet says what became of its credentials, with the token that collected them."""

import time

import pytest
import time_machine

from credentials.wallet.models import Offer
from credentials.wallet.openid4vci.clients import MAX_STORED_REQUESTS
from credentials.wallet.openid4vci.notification import notification_id
from orgs.audit.admin.wording import sentence_for
from orgs.models import Event, SpentToken
from tests.support.api import ok
from tests.support.bridge import oauth_error
from tests.support.sdjwt import new_signer
from tests.support.wallets import sha256

EVENTS = {
    "credential_accepted": "accepted",
    "credential_failure": "failed to store",
    "credential_deleted": "discarded",
}


@pytest.fixture
def wallet(issuer):
    (collected := issuer.start()).collect()
    return collected


def received():
    return list(Event.objects.filter(type="wallet-notification-received").order_by("id"))


@pytest.mark.parametrize("dpop", [True, False])
def test_the_offer_shows_the_latest_event_and_a_repeat_changes_nothing(issuer, tenants, dpop):
    wallet = issuer.start(dpop=dpop, member_id=str(tenants.alice.id))
    text, path = wallet.collect(), wallet.offer["self"]
    assert [issuer.api.read(path)[name] for name in ("notification", "notifiedAt")] == [None] * 2

    for event, verb in EVENTS.items():
        first = wallet.notify(event, event_description='No room for "Zoë"', extra=1)
        shown = issuer.api.read(path)
        assert (first.status_code, wallet.notify(event).status_code) == (204, 204)
        assert issuer.api.read(path) == shown
        assert (shown["state"], shown["notification"]) == ("collected", event)
        assert verb in sentence_for(received()[-1])

    assert [each.details for each in received()] == [{"event": event} for event in EVENTS]
    assert {(each.target, each.member_id) for each in received()} == {(path, tenants.alice.id)}
    assert not issuer.is_revoked(text)
    assert oauth_error(wallet.credential()) == (401, "invalid_token")


@pytest.mark.any_database
def test_each_malformed_notification_is_refused(wallet):
    cases = [
        *({"notification_id": value} for value in (None, "", 1)),
        *({"event": value} for value in (None, "Credential_Accepted", [], {})),
        {"event_description": 1},
        {"headers": {"Content-Type": "text/plain"}},
    ]

    for fields in cases:
        assert oauth_error(wallet.notify(**fields)) == (400, "invalid_notification_request"), fields
    assert received() == []


@pytest.mark.any_database
def test_an_id_is_good_only_with_the_token_that_collected(issuer, wallet):
    other, early = issuer.start(), issuer.start().with_token()
    other.collect()

    for named in ("made-up", "\0\ud800", other.notification_id):
        assert oauth_error(wallet.notify(notification_id=named)) == (400, "invalid_notification_id")
    guessed = notification_id(Offer.objects.get(state="redeemed"))
    assert oauth_error(early.notify(notification_id=guessed)) == (400, "invalid_notification_id")
    assert received() == []


@pytest.mark.any_database
def test_the_token_needs_its_key_and_a_new_proof(wallet):
    ath, path = sha256(wallet.access_token), "/v1/notification"
    spent = {"DPoP": wallet.dpop(path, ath=ath)}
    assert wallet.notify(headers=spent).status_code == 204
    cases = [
        ({"Authorization": None}, 401, "invalid_token"),
        ({"Authorization": "DPoP unknown"}, 401, "invalid_token"),
        ({"Authorization": f"Bearer {wallet.access_token}", "DPoP": None}, 401, "invalid_token"),
        ({"DPoP": wallet.dpop(path, new_signer(), ath=ath)}, 400, "invalid_dpop_proof"),
        (spent, 400, "invalid_dpop_proof"),
    ]

    for headers, status, error in cases:
        assert oauth_error(wallet.notify("credential_deleted", headers)) == (status, error)
    assert len(received()) == 1


@pytest.mark.any_database
def test_the_nonce_challenge_is_the_401_of_rfc_9449(wallet):
    wallet.dpop_nonce = None

    challenge = wallet.notify()

    assert (challenge.status_code, challenge.json()["error"]) == (401, "use_dpop_nonce")
    assert challenge.headers["WWW-Authenticate"] == 'DPoP error="use_dpop_nonce"'
    wallet.dpop_nonce = challenge.headers["DPoP-Nonce"]
    assert wallet.notify().status_code == 204


@pytest.mark.any_database
def test_a_token_has_five_more_minutes_after_it_has_collected(issuer):
    wallet, now = issuer.start(dpop=False).with_token(), time.time()
    with time_machine.travel(now + 280):
        wallet.refresh_nonces()
        ok(wallet.credential())

    for seconds, status in ((570, 204), (590, 401)):
        with time_machine.travel(now + seconds):
            assert wallet.notify().status_code == status


@pytest.mark.any_database
def test_the_token_of_a_withdrawn_offer_is_refused(issuer):
    wallet = issuer.start().with_token()
    issuer.api.delete(wallet.offer["self"])

    assert oauth_error(wallet.notify(notification_id="any")) == (401, "invalid_token")


@pytest.mark.any_database
@pytest.mark.parametrize("dpop", [True, False])
def test_a_tokens_holder_cannot_fill_the_audit_log(issuer, dpop):
    wallet = issuer.start(dpop=dpop)
    wallet.collect()
    Offer.objects.update(stored_requests=MAX_STORED_REQUESTS - 2)
    proofs_before = SpentToken.objects.count()

    assert [wallet.notify(event).status_code for event in EVENTS] == [204, 204, 401]

    assert issuer.api.read(wallet.offer["self"])["notification"] == "credential_failure"
    assert (len(received()), SpentToken.objects.count() - proofs_before) == (2, 2 * dpop)
