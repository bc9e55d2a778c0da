"""Who may make an offer, what it may hold, and what becomes of its claims."""

import json
import time

import pytest
import time_machine
from django.apps import apps
from structlog.testing import capture_logs

from authority.jose import to_base64url, write_json
from authority.keystores import SoftwareKeyStore, WrongMasterKey
from credentials.wallet import jobs
from credentials.wallet.models import AuthorizationRequest, Offer
from credentials.wallet.offers import operations as offers
from orgs.keys import master_keys
from orgs.members.api_keys.operations import create_api_key
from tests.support.api import Api, refusal
from tests.support.installation import MASTER_KEY
from tests.support.tenants import TESTER
from tests.support.wallets import CLAIMS, PRE_AUTHORIZED, status_of


def everything_stored():
    return repr([list(model._default_manager.values()) for model in apps.get_models()])


def key_of(member):
    return Api({"X-API-Key": create_api_key(TESTER, member, "test")[1]})


@pytest.mark.any_database
def test_only_an_admins_api_key_makes_offers(tenants, issuer):
    suspended = key_of(tenants.bob)
    tenants.as_root.patch(tenants.bob.path, {"suspended": True})
    cases = [
        (issuer.nobody, 401, "API Key is required"),
        (tenants.as_admin, 401, "API Key is required"),
        (Api({"X-API-Key": "veraid_unknown"}), 401, "Invalid API Key"),
        (key_of(tenants.outsider), 401, "Account is not approved"),
        (suspended, 401, "Account is not approved"),
        (key_of(tenants.alice), 403, "Forbidden"),
    ]

    for api, status, message in cases:
        issuer.api = api
        response = issuer.post_offer()
        assert (refusal(response)[0], response.json()["message"]) == (status, message)


def test_a_key_that_is_revoked_in_flight_makes_no_offer(tenants, issuer, monkeypatch):
    def revoke_first(org, find=offers.prepare_to_sign):
        tenants.as_root.delete(issuer.api_key["self"])
        return find(org)

    monkeypatch.setattr(offers, "prepare_to_sign", revoke_first)

    assert issuer.post_offer().json()["message"] == "Invalid API Key"
    assert not Offer.objects.exists()


def test_what_a_leaked_key_offered_is_listed_while_it_works(issuer):
    issuer.issue(), issuer.issue(), issuer.offer()
    kept, revoked = issuer.records()
    issuer.root.post(f"{revoked['self']}/revoke")
    issuer.root.delete(issuer.add_type("gone")["self"])

    changes = issuer.root.read_all(f"{issuer.path}/api-keys/{issuer.api_key['id']}/changes")

    targets = {each["target"] for each in changes} - {issuer.path, f"{issuer.path}/wallet"}
    assert targets == {kept["self"], Offer.objects.get(state="open").path, issuer.type["self"]}


def test_each_bad_offer_is_refused_by_name(tenants, issuer, configure):
    tenants.as_root.patch(tenants.bob.path, {"suspended": True})
    claims = "credential.claims"
    cases = [
        ({"claims": {}}, claims),
        ({"claims": {"name": 5}}, claims),
        ({"claims": []}, claims),
        ({"claims": {"name": "a", "notes": "é" * 8200}}, claims),
        ({"claims": {"name": "a", "nested": {"_sd": []}}}, claims),
        *(
            ({"claims": {"name": "a", n: 1}}, claims)
            for n in ("iss", "nbf", "vct#integrity", "...")
        ),
        ({"type": {"configId": "unknown"}}, "credential.config_id"),
        ({"flow": "implicit"}, "flow"),
        ({"expires_in": 0}, "expires_in"),
        ({"expires_in": 604_801}, "expires_in"),
        ({"tx_code": "123456"}, "tx_code"),
        ({"memberId": str(tenants.alice.id)}, "memberId"),
        *(({"member_id": str(m)}, "member_id") for m in (tenants.outsider.id, tenants.bob.id, "x")),
    ]

    for fields, name in cases:
        response = issuer.post_offer(**fields)
        assert refusal(response) == (400, "invalid-request"), fields
        assert list(response.json()["errors"]) == [name]
        assert response.json()["message"] == response.json()["detail"]
    assert not Offer.objects.exists()
    configure(AUTHORITY_MAX_WAITING_OFFERS="1")
    issuer.issue()
    issuer.offer()
    assert refusal(issuer.post_offer())[1] == "quota-exceeded"


def test_no_claim_or_secret_is_stored_in_the_clear_or_logged(issuer, capfd):
    with capture_logs() as lines:
        refused = issuer.post_offer({"name": "Quillfeather" * 9})
        wallet = issuer.start(tx_code=True)
        waiting = everything_stored()
        wallet.with_token().credential(proofs=None)
        text = wallet.collect()

    logged = json.dumps(lines, default=repr) + capfd.readouterr().err
    assert "/v1/offers/[redacted]" in logged
    code = wallet.document["grants"][PRE_AUTHORIZED]["pre-authorized_code"]
    for secret in ("Quillfeather", code, wallet.access_token, text.split("~")[1]):
        assert secret not in waiting + everything_stored() + logged + refused.content.decode()
    assert wallet.offer["offer_id"] not in waiting + logged
    assert Offer.objects.get().sealed == ""


def test_the_worker_erases_an_expired_offer_and_later_deletes_it(issuer):
    issuer.start(flow="authorization-code", expires_in=60).push()
    issuer.offer()

    with time_machine.travel(time.time() + 301):
        jobs.erase_expired_offers()
        jobs.prune_batch()
    states = Offer.objects.order_by("id")
    assert [(each.state, bool(each.sealed)) for each in states] == [
        ("expired", False),
        ("open", True),
    ]
    assert not AuthorizationRequest.objects.exists()

    with time_machine.travel(time.time() + 15 * 86_400):
        jobs.prune_batch()
    assert not Offer.objects.exists()


def test_keys_and_waiting_offers_follow_the_master_key(haip, configure):
    wallet, new = haip.start(), "the next master key for tests and nothing else"
    configure(AUTHORITY_MASTER_KEY=f"{new},{MASTER_KEY}")

    master_keys.rotate_master_key(TESTER)

    configure(AUTHORITY_MASTER_KEY=new)
    master_keys.check_master_keys()
    assert haip.verify(wallet.collect())["name"] == CLAIMS["name"]


def test_sealed_claims_cannot_be_moved_to_another_offer(issuer):
    issuer.offer(), issuer.offer()
    first, second = Offer.objects.all()
    second.sealed = first.sealed

    with pytest.raises(WrongMasterKey):
        second.unseal()


@pytest.mark.any_database
def test_what_is_offered_fits_a_store_that_signs_only_short_messages(issuer, monkeypatch):
    monkeypatch.setattr(SoftwareKeyStore, "max_ed25519_message_bytes", 4096)
    claims = {"name": "a", **{f"c{number}": 1 for number in range(70)}}
    while (response := issuer.post_offer(claims)).status_code != 201:
        assert "key store can sign at most" in response.json()["detail"]
        claims.popitem()

    wallet = issuer.start(claims).with_token()
    long_did = "did:jwk:" + to_base64url(write_json(wallet.key.public_key.jwk | {"kid": "k" * 300}))
    refused = wallet.credential(wallet.proof(header={"jwk": None, "kid": long_did}))
    assert "so long a DID" in refused.json()["error_description"]
    text = wallet.collect()

    assert 3900 < text.partition("~")[0].rindex(".") <= 4096
    assert status_of(text)["idx"] < 8192
