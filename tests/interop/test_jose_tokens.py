"""Tokens from npm `jose`, and DPoP proofs from npm `oauth4webapi`."""

from datetime import UTC, datetime

import pytest

from authority.oidc import ClaimCondition, KeySet, KeySetCache, TokenPolicy, verify_token
from authority.oidc.dpop_proofs import DpopNonces, NonceRequired, verify_proof
from authority.outbound import HttpClient
from tests.support.programs import run_node

TOKEN_ALGORITHMS = ["RS256", "RS512", "PS256", "PS384", "ES256", "ES384", "ES512", "EdDSA"]
PROOF_ALGORITHMS = ["ES256", "Ed25519"]
CLAIMS = {"iss": "https://idp.example", "aud": "us", "sub": "zoë", "exp": 2**32}
URL = "https://authority.example/orgs?limit=1"
NONCES = DpopNonces(b"s" * 32)


@pytest.fixture(scope="module")
def made():
    request = {
        "claims": CLAIMS,
        "tokenAlgorithms": TOKEN_ALGORITHMS,
        "proofAlgorithms": PROOF_ALGORITHMS,
        "url": URL,
        "accessToken": "token",
        "nonce": NONCES.issue(datetime.now(UTC)),
    }
    return run_node("jose-tokens.mjs", request)


@pytest.mark.parametrize("algorithm", TOKEN_ALGORITHMS)
def test_tokens_verify(made, algorithm):
    signed = made["tokens"][algorithm]
    keys = KeySet.from_jwks({"keys": [signed["jwk"]]})
    conditions = (ClaimCondition.equals("sub", "zoë"),)
    policy = TokenPolicy(CLAIMS["iss"], ("us",), conditions, inline_keys=keys)
    key_sets = KeySetCache(HttpClient())
    assert verify_token(signed["token"], policy, key_sets, now=datetime.now(UTC)) == CLAIMS


@pytest.mark.parametrize("algorithm", PROOF_ALGORITHMS)
def test_proofs_verify_once_they_carry_our_nonce(made, algorithm):
    proofs = made["proofs"][algorithm]
    request = {"method": "GET", "url": URL, "access_token": "token", "now": datetime.now(UTC)}
    with pytest.raises(NonceRequired):
        verify_proof(proofs["withoutNonce"], nonces=NONCES, **request)
    verified = verify_proof(proofs["withNonce"], nonces=NONCES, **request)
    assert verified.thumbprint == proofs["thumbprint"]
