"""Asking by `authorization_details`, and collecting by the identifier in the answer."""

import json

import pytest

from tests.support.api import ok
from tests.support.bridge import oauth_error

pytestmark = pytest.mark.any_database


def details(wallet, **members):
    entry = {"type": "openid_credential", "credential_configuration_id": wallet.config_id}
    return json.dumps([entry | members])


def identifier_in(answer):
    [granted] = ok(answer)["authorization_details"]
    [identifier] = granted.pop("credential_identifiers")
    assert granted == {"type": "openid_credential", "credential_configuration_id": "badge_1_sd_jwt"}
    return identifier


def collect_by(wallet, identifier):
    return wallet.credential(credential_configuration_id=None, credential_identifier=identifier)


def test_details_take_the_place_of_a_pushed_requests_scope(issuer):
    wallet = issuer.start(flow="authorization-code").discover()
    asked = details(wallet, locations=[wallet.issuer], claims=[{"path": ["name"]}] * 200)
    assert wallet.push(scope=None, authorization_details=asked).status_code == 201
    wallet.submit()

    [issued] = ok(collect_by(wallet, identifier_in(wallet.token())))["credentials"]

    assert issuer.verify(issued["credential"])


@pytest.mark.parametrize("flow", ["pre-authorized", "authorization-code"])
def test_details_may_come_with_the_token_request(issuer, flow):
    wallet, other = issuer.start(flow=flow), issuer.start()
    if flow == "authorization-code":
        wallet.with_code()

    own, others = (
        identifier_in(w.token(authorization_details=details(w))) for w in (wallet, other)
    )

    assert oauth_error(collect_by(wallet, others)) == (400, "unknown_credential_identifier")
    both = wallet.credential(credential_identifier=own)
    assert oauth_error(both) == (400, "invalid_credential_request")
    assert ok(collect_by(wallet, own))


def test_a_wallet_of_the_drafts_names_the_vct_and_ignores_the_identifier(issuer):
    wallet = issuer.start()
    asked = [{"type": "openid_credential", "format": "vc+sd-jwt", "vct": issuer.type["vct"]}]

    assert identifier_in(wallet.token(authorization_details=json.dumps(asked)))
    assert ok(wallet.credential())


@pytest.mark.parametrize("asked", [None, "", "[]"])
def test_a_wallet_that_asks_by_no_details_gets_none(issuer, asked):
    assert "authorization_details" not in ok(issuer.start().token(authorization_details=asked))


@pytest.mark.parametrize("step", ["push", "token"])
def test_faulty_details_are_refused_and_spend_nothing(issuer, step):
    flow = "authorization-code" if step == "push" else "pre-authorized"
    wallet, other = issuer.start(flow=flow), issuer.add_type("degree")
    faulty = [
        *("junk", "{}", "[1]", "[{}]", "[" * 5000, '[{"type": "openid_credential"}]'),
        details(wallet, type="payment_initiation"),
        details(wallet, credential_configuration_id=other["configId"]),
        details(wallet, credential_configuration_id=None, vct=issuer.type["vct"]),
        details(wallet, locations=[f"{wallet.base}/other.example"]),
        details(wallet, locations=wallet.issuer),
        details(wallet)[:-1] + ", {}]",
    ]

    for asked in faulty:
        response = getattr(wallet, step)(authorization_details=asked)
        assert oauth_error(response) == (400, "invalid_authorization_details"), asked
    assert wallet.collect()
