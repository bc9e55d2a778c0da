"""The credential endpoint: its token, DPoP, and the proofs of the holder's keys."""

import time

import pytest
import time_machine

from authority import sdjwt
from authority.keystores import KeyStoreError
from credentials.wallet.openid4vci.clients import MAX_STORED_REQUESTS
from orgs.models import SpentToken
from tests.support.api import ok
from tests.support.bridge import oauth_error
from tests.support.sdjwt import new_signer
from tests.support.threads import while_signing
from tests.support.wallets import CLIENT_ID, sha256

pytestmark = pytest.mark.any_database


def test_only_success_spends_the_token(issuer):
    wallet = issuer.start().with_token()
    other = issuer.add_type("degree")
    cases = [
        ({"credential_configuration_id": None}, "invalid_credential_request"),
        ({"credential_configuration_id": 1}, "invalid_credential_request"),
        ({"credential_identifier": "badge"}, "invalid_credential_request"),
        ({"credential_response_encryption": {}}, "invalid_encryption_parameters"),
        (
            {"credential_configuration_id": None, "credential_identifier": wallet.config_id},
            "unknown_credential_identifier",
        ),
        ({"proofs": {"jwt": [wallet.proof()] * 11}}, "invalid_credential_request"),
        ({"credential_configuration_id": "none"}, "unknown_credential_configuration"),
        ({"credential_configuration_id": "\0\ud800"}, "unknown_credential_configuration"),
        ({"credential_configuration_id": other["configId"]}, "credential_request_denied"),
        ({"proofs": None}, "invalid_proof"),
        ({"proofs": {"jwt": []}}, "invalid_proof"),
        ({"proofs": {"jwt": wallet.proof()}}, "invalid_proof"),
        ({"proofs": {"jwt": [wallet.proof()], "di_vp": []}}, "invalid_proof"),
        ({"proofs": {"jwt": [wallet.proof(), 1]}}, "invalid_proof"),
    ]
    for fields, error in cases:
        assert oauth_error(wallet.credential(**fields)) == (400, error), fields
    as_text = wallet.credential(headers={"Content-Type": "text/plain"})
    assert oauth_error(as_text) == (400, "invalid_credential_request")
    encrypted = wallet.credential(headers={"Content-Type": "application/jwt"})
    assert oauth_error(encrypted) == (400, "invalid_encryption_parameters")
    assert issuer.records() == []

    assert ok(wallet.credential(unknown_extra=True))
    assert oauth_error(wallet.credential()) == (401, "invalid_token")


def test_a_proof_must_be_whole_recent_and_for_this_issuer(issuer):
    wallet, now = issuer.start(dpop=False).with_token(), int(time.time())
    stranger = new_signer().public_key
    proofs = [
        wallet.proof(header={"typ": "JWT"}),
        wallet.proof(header={"alg": "none"}),
        wallet.proof(header={"jwk": None}),
        wallet.proof(header={"jwk": stranger.jwk}),
        wallet.proof(header={"jwk": {**wallet.key.public_key.jwk, "d": "AA"}}),
        wallet.proof(header={"kid": sdjwt.did_key(stranger)}),
        wallet.proof(header={"jwk": None, "kid": sdjwt.did_key(stranger)}),
        wallet.proof(header={"kid": sdjwt.did_jwk(stranger)}),
        wallet.proof(header={"jwk": None, "kid": sdjwt.did_jwk(stranger)}),
        wallet.proof(header={"jwk": None, "kid": sdjwt.did_jwk(wallet.key.public_key) + "#1"}),
        wallet.proof(header={"jwk": None, "kid": "did:jwk:e30"}),
        wallet.proof(header={"jwk": None, "kid": "did:web:wallet.example"}),
        wallet.proof(header={"jwk": None, "kid": "0"}),
        wallet.proof(aud=wallet.base),
        wallet.proof(aud=f"{wallet.base}/other.example"),
        wallet.proof(iat=None),
        wallet.proof(iat=now - 310),
        wallet.proof(iat=now + 90),
        wallet.proof(nonce=None),
    ]

    for number, proof in enumerate(proofs):
        assert oauth_error(wallet.credential(proof)) == (400, "invalid_proof"), number


def test_a_proofs_iss_is_compared_only_with_a_client_id_that_we_know(issuer):
    named, anonymous = issuer.start(), issuer.start().with_token()
    ok(named.token(client_id=CLIENT_ID))

    for iss in ("another", "", [CLIENT_ID]):
        assert oauth_error(named.credential(named.proof(iss=iss))) == (400, "invalid_proof")
    assert ok(named.credential(named.proof(iss=CLIENT_ID)))
    assert ok(anonymous.credential(anonymous.proof(iss="any wallet")))


@pytest.mark.parametrize("did_of", [sdjwt.did_key, sdjwt.did_jwk])
def test_a_key_that_is_named_by_its_did_is_bound_by_that_did(issuer, did_of):
    wallet = issuer.start().discover().with_token()
    keys = [new_signer("EdDSA"), new_signer(), new_signer()]
    kids = [sdjwt.key_id(did_of(key.public_key), key.public_key) for key in keys]
    proofs = [
        wallet.proof(keys[0], {"jwk": None, "kid": kids[0], "alg": "Ed25519"}),
        wallet.proof(keys[1], {"jwk": None, "kid": did_of(keys[1].public_key)}),
        wallet.proof(keys[2], {"kid": kids[2]}),
    ]

    texts = [each["credential"] for each in ok(wallet.credential(*proofs))["credentials"]]

    expected = [{"kid": kids[0]}, {"kid": kids[1]}, {"jwk": keys[2].public_key.jwk}]
    assert [issuer.verify(text)["cnf"] for text in texts] == expected
    bound = [sdjwt.holder_key(sdjwt.read_credential(text)) for text in texts]
    assert bound == [key.public_key for key in keys]


def test_the_shared_servers_wallets_get_a_jwk_for_a_did_key(issuer):
    wallet, a, b = issuer.start().with_token(), new_signer("EdDSA"), new_signer()
    did_key, did_jwk = sdjwt.did_key(a.public_key), f"{sdjwt.did_jwk(b.public_key)}#0"

    answer = wallet.credential(
        wallet.proof(a, {"jwk": None, "kid": did_key}),
        wallet.proof(b, {"jwk": None, "kid": did_jwk}),
    )

    bound = [issuer.verify(each["credential"])["cnf"] for each in ok(answer)["credentials"]]
    assert bound == [{"jwk": a.public_key.jwk}, {"kid": did_jwk}]


def test_one_proof_may_come_in_the_form_of_draft_15_and_is_ignored_beside_proofs(issuer):
    single, both = issuer.start().with_token(), issuer.start().with_token()
    good = {"proof_type": "jwt", "jwt": single.proof()}

    for proof in (good["jwt"], {}, good | {"proof_type": "cwt"}, good | {"jwt": [good["jwt"]]}):
        assert oauth_error(single.credential(proofs=None, proof=proof)) == (400, "invalid_proof")

    for wallet, fields in ((single, {"proofs": None}), (both, {})):
        [issued] = ok(wallet.credential(proof=good, **fields))["credentials"]
        assert issuer.verify(issued["credential"])["cnf"]["jwk"] == wallet.key.public_key.jwk


def test_a_nonce_must_be_ours_and_current(issuer):
    wallet = issuer.start(dpop=False).with_token()
    with time_machine.travel(time.time() - 302):
        stale = ok(issuer.nobody.post("/v1/nonce"))["c_nonce"]

    for nonce in ("made-up", "é", wallet.nonce + "x", wallet.dpop_nonce, stale):
        assert oauth_error(wallet.credential(wallet.proof(nonce=nonce))) == (400, "invalid_nonce")
    assert ok(issuer.nobody.post("/v1/nonce"))["c_nonce"] != wallet.nonce


def test_only_the_very_token_works(issuer):
    wallet = issuer.start(dpop=False).with_token()
    token = wallet.access_token

    for header in (None, "Bearer", f"Basic {token}", f"Bearer {token[:-2]}", f"DPoP {token}"):
        response = wallet.credential(headers={"Authorization": header})
        assert oauth_error(response) == (401, "invalid_token")
        assert 'error="invalid_token"' in response.headers["WWW-Authenticate"]
    as_key = {"Authorization": f"Bearer {issuer.api_key['key']}"}
    assert oauth_error(wallet.credential(headers=as_key)) == (401, "invalid_token")


def test_haip_takes_no_bearer_token_from_before_the_org_chose_it(issuer):
    wallet = issuer.start(dpop=False).with_token()

    issuer.change(walletProfile="haip")

    assert oauth_error(wallet.credential()) == (401, "invalid_token")


def test_a_bound_token_needs_a_proof_of_its_key(issuer):
    wallet = issuer.start().with_token()
    ath, as_bearer = sha256(wallet.access_token), f"Bearer {wallet.access_token}"
    cases = [
        ({"Authorization": as_bearer, "DPoP": None}, 401, "invalid_token"),
        ({"Authorization": as_bearer}, 401, "invalid_token"),
        ({"DPoP": None}, 401, "invalid_token"),
        ({"DPoP": wallet.dpop("/credential")}, 400, "invalid_dpop_proof"),
        ({"DPoP": wallet.dpop("/v1/token", ath=ath)}, 400, "invalid_dpop_proof"),
        ({"DPoP": wallet.dpop("/credential", new_signer(), ath=ath)}, 400, "invalid_dpop_proof"),
    ]

    for headers, status, error in cases:
        assert oauth_error(wallet.credential(headers=headers)) == (status, error), headers


def test_the_nonce_challenge_is_a_400_with_the_header_of_a_401(issuer):
    wallet = issuer.start().with_token()
    wallet.dpop_nonce = None

    challenge = wallet.credential()

    assert (challenge.status_code, challenge.json()["error"]) == (400, "use_dpop_nonce")
    assert challenge.headers["WWW-Authenticate"] == 'DPoP error="use_dpop_nonce"'
    wallet.dpop_nonce = challenge.headers["DPoP-Nonce"]
    assert ok(wallet.credential())


def test_the_dpop_proof_of_a_refused_request_is_spent(issuer):
    wallet = issuer.start().with_token()
    proof = {"DPoP": wallet.dpop("/credential", ath=sha256(wallet.access_token))}
    wallet.credential(headers=proof, proofs=None)

    assert oauth_error(wallet.credential(headers=proof)) == (400, "invalid_dpop_proof")
    assert oauth_error(wallet.credential(headers=proof, proofs=None)) == (400, "invalid_dpop_proof")


def test_a_tokens_holder_cannot_store_proofs_without_end(issuer):
    wallet = issuer.start().with_token()

    for _ in range(MAX_STORED_REQUESTS + 3):
        last = wallet.credential(proofs=None)

    assert oauth_error(last) == (401, "invalid_token")
    assert SpentToken.objects.count() == MAX_STORED_REQUESTS + 1


def test_each_credential_counts_against_the_rate_limit(issuer, configure):
    configure(AUTHORITY_RATE_LIMIT="3")
    first, second = issuer.start().with_token(), issuer.start().with_token()
    assert ok(first.credential(first.proof(), first.proof()))

    refused = second.credential(second.proof(), second.proof())

    assert oauth_error(refused) == (429, "rate_limited")
    assert int(refused.headers["Retry-After"]) > 0
    assert ok(second.credential())


def test_an_outage_of_the_key_store_spends_nothing(issuer):
    def fail():
        raise KeyStoreError("The store is down")

    wallet = issuer.start().with_token()

    with while_signing(fail):
        assert oauth_error(wallet.credential()) == (503, "temporarily_unavailable")

    assert issuer.records() == []
    assert ok(wallet.credential())
