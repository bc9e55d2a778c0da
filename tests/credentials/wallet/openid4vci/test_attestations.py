"""An org with wallet providers issues only to the wallets and keys that they attest."""

import time

import pytest

from orgs.models import Event
from tests.support.api import ok, refusal
from tests.support.bridge import oauth_error
from tests.support.sdjwt import CertificateAuthority, new_signer
from tests.support.wallets import CLIENT_ID, WalletProvider

pytestmark = pytest.mark.any_database

ATTESTATION, POP = "OAuth-Client-Attestation", "OAuth-Client-Attestation-PoP"


@pytest.fixture
def maker(haip):
    provider = WalletProvider()
    haip.change(walletProviders=[CertificateAuthority().pem, provider.pem])
    return provider


def keys_in(issuer, response):
    credentials = [each["credential"] for each in ok(response)["credentials"]]
    return [issuer.verify(each)["cnf"]["jwk"] for each in credentials]


def jwks(*keys):
    return [key.public_key.jwk for key in keys]


@pytest.mark.parametrize("flow", ["pre-authorized", "authorization-code"])
@pytest.mark.parametrize("has_cached_metadata", [True, False])
def test_an_attested_wallet_collects(haip, maker, flow, has_cached_metadata):
    wallet = haip.start(flow=flow, provider=maker)

    assert haip.verify((wallet if has_cached_metadata else wallet.discover()).collect())


def test_the_metadata_asks_for_attested_keys_by_either_type_of_proof(haip, maker):
    configuration = haip.configuration()

    proof = {"proof_signing_alg_values_supported": ["ES256", "EdDSA"]}
    proof["key_attestations_required"] = {}
    assert configuration["proof_types_supported"] == {"jwt": proof, "attestation": proof}
    assert configuration["cryptographic_binding_methods_supported"] == ["jwk"]


def test_providers_are_pem_roots_however_they_were_saved(haip, maker):
    haip.change(walletProviders=f"\ufeffOur provider\n{maker.pem * 2}".replace("\n", "\r\n"))
    assert haip.api.read(haip.path)["walletProviders"] == [maker.pem]
    assert "BEGIN" not in str(Event.objects.filter(type="org-updated").last().details)

    too_many = [CertificateAuthority().pem for _ in range(21)]
    for providers in (["junk"], [haip.wallet["certificateChain"]], [1], {}, too_many):
        response = haip.api.patch(haip.path, {"walletProviders": providers})
        assert refusal(response) == (400, "invalid-request")

    haip.change(walletProviders=None)
    assert "attestation" not in str(haip.configuration())
    assert haip.issue()


@pytest.mark.parametrize("step", ["token", "push"])
def test_each_faulty_client_attestation_is_refused(haip, maker, step):
    flow = "authorization-code" if step == "push" else "pre-authorized"
    wallet = haip.start(flow=flow, provider=maker)
    send, base, now = getattr(wallet, step), wallet.base, int(time.time())
    stranger = WalletProvider()
    faulty = [
        {ATTESTATION: None},
        {POP: None},
        {ATTESTATION: "junk"},
        stranger.client_headers(base),
        stranger.client_headers(base, header=maker.signer.header),
        maker.client_headers(base, header={"x5c": None}),
        maker.client_headers(base, header={"typ": "key-attestation+jwt"}),
        maker.client_headers(base, {"exp": now - 1}),
        maker.client_headers(base, {"exp": None}),
        maker.client_headers(base, {"sub": None}),
        maker.client_headers(base, {"sub": "another"}),
        maker.client_headers(base, {"cnf": None}),
        maker.client_headers(base, pop_key=new_signer()),
        maker.client_headers(base, pop={"aud": f"{base}/other.example"}),
        maker.client_headers(base, pop={"aud": [base, wallet.issuer]}),
        maker.client_headers(base, pop={"iat": now - 310}),
        maker.client_headers(base, pop={"jti": None}),
        maker.client_headers(base, pop={"iss": "another"}),
    ]

    for number, headers in enumerate(faulty):
        assert oauth_error(send(headers, client_id=CLIENT_ID)) == (401, "invalid_client"), number
    assert send(client_id=None).status_code in (200, 201)


def test_a_pop_works_once_and_a_challenge_does_not_spend_it(haip, maker):
    first, second = haip.start(provider=maker), haip.start(provider=maker)
    headers = maker.client_headers(first.base)
    challenged = first.token({**headers, "DPoP": first.dpop("/v1/token", nonce=None)})
    assert oauth_error(challenged) == (400, "use_dpop_nonce")

    assert ok(first.token(headers))
    assert oauth_error(second.token(headers)) == (401, "invalid_client")
    assert ok(second.token())


def test_each_faulty_key_attestation_is_refused(haip, maker):
    wallet = haip.start(provider=maker).with_token()
    nonce, key = wallet.nonce, wallet.key
    faulty = [
        None,
        WalletProvider().attest_keys(nonce, key),
        maker.attest_keys(nonce, new_signer()),
        maker.attest_keys(nonce),
        maker.attest_keys(None, key),
        maker.attest_keys(nonce, key, header={"typ": "JWT"}),
        maker.attest_keys(nonce, key, iat=None),
        maker.attest_keys(nonce, key, exp=None),
        maker.attest_keys(nonce, key, exp=1),
    ]

    for number, attestation in enumerate(faulty):
        response = wallet.credential(wallet.proof(header={"key_attestation": attestation}))
        assert oauth_error(response) == (400, "invalid_proof"), number
    stale = wallet.proof(header={"key_attestation": maker.attest_keys("old", key)})
    assert oauth_error(wallet.credential(stale)) == (400, "invalid_nonce")


def test_a_kid_is_an_index_into_the_attested_keys(haip, maker):
    wallet = haip.start(provider=maker).with_token()
    keys = new_signer(), wallet.key
    attestation = maker.attest_keys(wallet.nonce, *keys)

    def ask(kid):
        header = {"jwk": None, "kid": kid, "key_attestation": attestation}
        return wallet.credential(wallet.proof(header=header))

    for kid in ("0", "2", "-1"):
        assert oauth_error(ask(kid)) == (400, "invalid_proof")
    assert keys_in(haip, ask("1")) == jwks(*keys)


def test_one_proof_that_attests_three_keys_yields_three_credentials(haip, maker):
    wallet, keys = haip.start(provider=maker).with_token(), [new_signer() for _ in range(3)]
    header = {"key_attestation": maker.attest_keys(wallet.nonce, *keys, keys[0])}

    assert keys_in(haip, wallet.credential(wallet.proof(keys[0], header))) == jwks(*keys)
    assert len(haip.records()) == 3


def test_proofs_that_share_an_attestation_yield_one_credential_for_each_key(haip, maker):
    wallet, (a, b, c) = haip.start(provider=maker).with_token(), [new_signer() for _ in range(3)]
    header = {"key_attestation": maker.attest_keys(wallet.nonce, a, b, c)}

    response = wallet.credential(wallet.proof(c, header), wallet.proof(a, header))

    assert keys_in(haip, response) == jwks(c, a, b)


def test_more_attested_keys_than_a_batch_yield_a_batch_with_the_proved_key(haip, maker):
    wallet, keys = haip.start(provider=maker).with_token(), [new_signer() for _ in range(12)]
    header = {"key_attestation": maker.attest_keys(wallet.nonce, *keys)}

    response = wallet.credential(wallet.proof(keys[11], header))

    assert keys_in(haip, response) == jwks(keys[11], *keys[:9])


def test_an_attestation_is_a_proof_by_itself_and_then_needs_no_exp(haip, maker):
    wallet, keys = haip.start(provider=maker).with_token(), [new_signer() for _ in range(3)]

    proofs = {"attestation": [maker.attest_keys(wallet.nonce, *keys, exp=None)]}

    assert keys_in(haip, wallet.credential(proofs=proofs)) == jwks(*keys)


def test_each_faulty_proof_of_the_type_attestation_is_refused(haip, maker):
    wallet = haip.start(provider=maker).with_token()
    nonce, key = wallet.nonce, wallet.key
    good = maker.attest_keys(nonce, key)
    faulty = [
        *([], good, [good, good], [1], [wallet.proof()]),
        [WalletProvider().attest_keys(nonce, key)],
        [maker.attest_keys(nonce)],
        [maker.attest_keys(None, key)],
        [maker.attest_keys(nonce, key, iat=None)],
        [maker.attest_keys(nonce, key, exp=1)],
        [maker.attest_keys(nonce, attested_keys=[{"kty": "oct", "k": "AA"}])],
    ]

    for number, listed in enumerate(faulty):
        response = wallet.credential(proofs={"attestation": listed})
        assert oauth_error(response) == (400, "invalid_proof"), number
    both = {"attestation": [good], "jwt": [wallet.proof()]}
    assert oauth_error(wallet.credential(proofs=both)) == (400, "invalid_proof")
    stale = {"attestation": [maker.attest_keys("old", key)]}
    assert oauth_error(wallet.credential(proofs=stale)) == (400, "invalid_nonce")
    assert haip.records() == []


def test_an_attestation_counts_for_nothing_where_no_provider_is_trusted(haip):
    wallet = haip.start().with_token()
    attestation = WalletProvider().attest_keys(wallet.nonce, wallet.key, new_signer())

    alone = wallet.credential(proofs={"attestation": [attestation]})
    in_proof = wallet.credential(wallet.proof(header={"key_attestation": attestation}))

    assert oauth_error(alone) == (400, "invalid_proof")
    assert keys_in(haip, in_proof) == jwks(wallet.key)


def test_a_proofs_iss_is_compared_with_the_attestations_sub(haip, maker):
    wallet = haip.start(provider=maker).with_token()

    assert oauth_error(wallet.credential(wallet.proof(iss="another"))) == (400, "invalid_proof")
    assert ok(wallet.credential(wallet.proof(iss=CLIENT_ID)))
