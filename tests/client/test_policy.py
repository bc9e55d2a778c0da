"""The one policy behind every verifier."""

import dataclasses

import pytest

from authority import client
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext

CLAIMS = {"repository": "acme/app", "ref": "refs/tags/v1", "run": "7", "actor": "renovate[bot]"}


@pytest.fixture(scope="module")
def verify(org):
    token = org.sign(kliento_plaintext("api", CLAIMS), service_oid=KLIENTO_SERVICE_OID).der
    return lambda **rules: client.verify_kliento(
        token, "api", trust_anchors=org.anchors_text, **rules
    )


@pytest.mark.parametrize(
    "rules",
    [
        {"claims": {"repository": "acme/app", "run": 7}},
        {"claims": {"repository": ("acme/web", "acme/app")}},
        {"claim_globs": {"ref": "refs/tags/v?", "actor": "*[bot]"}},
        {"claims": {"ref": "refs/tags/v1"}, "claim_globs": {"ref": "refs/*"}},
    ],
)
def test_a_token_with_the_required_claims_passes(verify, rules):
    assert verify(**rules).claims == CLAIMS


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"claims": {"env": "prod"}}, '"env" is missing, and must be "prod"'),
        ({"claims": {"env": ""}}, '"env" is missing, and must be ""'),
        ({"claim_globs": {"env": "*"}}, '"env" is missing, and must match "*"'),
        ({"claims": {"repository": "acme/*"}}, '"repository" is "acme/app", and must be "acme/*"'),
        ({"claims": {"run": ["8", "9"]}}, '"run" is "7", and must be "8" or "9"'),
        ({"claims": {"run": 7}, "claim_globs": {"run": "8*"}}, '"run" is "7", and must match "8*"'),
    ],
)
def test_a_refusal_says_which_claim_is_missing_or_differs(verify, rules, message):
    with pytest.raises(client.VerificationError) as refusal:
        verify(**rules)
    assert (refusal.value.step, str(refusal.value)) == ("claim", f"The claim {message}.")
    assert "acme" not in refusal.value.summary


def test_the_signer_is_checked_before_the_claims(verify):
    with pytest.raises(client.VerificationError) as refusal:
        verify(signer="bob@example.com", claims={"env": "prod"})
    assert refusal.value.step == "signer"


def test_a_policy_can_refuse_what_members_sign_with_their_own_keys(org):
    policy = client.Policy(signers="*@example.com", signed_by="org")
    policy.check(org.verify(org.sign().der))
    with pytest.raises(client.VerificationError, match="The member's key signed it"):
        policy.check(org.verify(org.sign_as_member()))


@pytest.mark.parametrize(
    "mistake",
    [
        {"signers": None},
        {"signers": [None]},
        {"signers": "*@*"},
        {"signers": "*@*.example.com"},
        {"signers": "alice@example.com,bob@example.com"},
        {"claims": ["repository=acme/app"]},
        {"claims": ""},
        {"claims": {"repository": None}},
        {"claims": {"repository": []}},
        {"claims": {"": "x"}},
        {"claim_globs": {"ref": ""}},
        {"claim_globs": {"ref": ["a*"]}},
        {"signed_by": "anyone"},
        {"audience": " "},
        {"audience": ["api"]},
        {"max_ttl_seconds": "5m"},
        {"max_ttl_seconds": float("nan")},
        {"max_ttl_seconds": None},
        {"trust_anchors": ""},
    ],
)
def test_a_mistaken_policy_cannot_be_built(mistake):
    with pytest.raises(client.InvalidValue):
        client.Policy(**{"signers": "*"} | mistake)


def test_a_policy_cannot_change_once_it_is_built(org):
    signers, claims = ["alice@example.com"], {"env": ["prod"]}
    policy = client.Policy(signers=signers, claims=claims)
    signers.clear()
    claims["env"].clear()
    policy.check(org.verify(org.sign().der), {"env": "prod"})
    with pytest.raises(dataclasses.FrozenInstanceError):
        policy.signers = "*"
