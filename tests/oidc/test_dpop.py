import hashlib
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.oidc.dpop_proofs import DpopNonces, InvalidProof, NonceRequired, verify_proof
from tests.support.jwts import base64url, signer, without_nones

NOW = datetime(2026, 6, 1, tzinfo=UTC)
T = int(NOW.timestamp())
URL = "https://authority.example/a~b/%C3%BC"
SECRET = b"s" * 32


def nonce(age_seconds=0, secret=SECRET):
    return DpopNonces(secret).issue(NOW - timedelta(seconds=age_seconds))


def proof(kind="P-256", header=None, **claims):
    defaults = {"jti": "one", "htm": "GET", "htu": URL, "iat": T, "nonce": nonce()}
    header = {"typ": "dpop+jwt", "jwk": signer(kind).jwk(), "kid": None} | (header or {})
    return signer(kind).sign(without_nones(defaults | claims), **header)


def verify(text, **more):
    return verify_proof(text, method="GET", url=URL, nonces=DpopNonces(SECRET), now=NOW, **more)


@pytest.mark.parametrize(
    ("kind", "algorithm"), [("P-256", "ES256"), ("Ed25519", "EdDSA"), ("Ed25519", "Ed25519")]
)
def test_a_proof_gives_what_the_replay_store_needs(kind, algorithm):
    verified = verify(proof(kind, {"alg": algorithm}, iat=T - 100))
    assert (verified.jti, verified.expires_at) == ("one", NOW + timedelta(seconds=200))
    bare_key = signer(kind).jwk(kid=None)
    assert verified.thumbprint == verify(proof(kind, {"jwk": bare_key})).thumbprint


@pytest.mark.parametrize(
    "claims",
    [
        {"iat": T - 300},
        {"iat": T + 60},
        {"nonce": nonce(300)},
        {"nonce": nonce(-60)},
        {"htu": "HTTPS://Authority.example:443/x/../a%7Eb/%c3%bc?query#fragment"},
        {"htu": "https://authority.example/a~b/ü"},
    ],
)
def test_ordinary_variations_are_accepted(claims):
    assert verify(proof(**claims)).jti == "one"


@pytest.mark.parametrize(
    ("claim", "value"),
    [
        *(("jti", value) for value in (None, "", 7, "a\x00", "a" * 256)),
        *(("htm", value) for value in (None, "POST", "get")),
        *(("htu", value) for value in (None, 7, f"{URL}/", URL.replace("https", "http"), "//[")),
        ("htu", URL.replace(".example", ".example:8443")),
        *(("iat", value) for value in (None, T - 301, T + 61, str(T), 10**400)),
    ],
)
def test_a_bad_claim_is_named_before_any_nonce_is_asked_for(claim, value):
    with pytest.raises(InvalidProof, match=f'"{claim}"') as caught:
        verify(proof(**{claim: value}, nonce=None))
    assert not isinstance(caught.value, NonceRequired)


@pytest.mark.parametrize(
    ("kind", "header", "reason"),
    [
        ("P-256", {"typ": "JWT"}, "typ"),
        ("P-256", {"typ": None}, "typ"),
        ("P-256", {"alg": "none"}, "alg"),
        ("RSA", {}, "alg"),
        ("RSA", {"alg": "ES256"}, "signature"),
        ("P-384", {"alg": "ES256"}, "signature"),
        ("P-256", {"crit": ["x"]}, "crit"),
        ("P-256", {"jwk": None}, "missing"),
        ("P-256", {"jwk": signer().jwk(d="AQ")}, "private key"),
        ("P-256", {"jwk": signer(name="other").jwk()}, "signature"),
    ],
)
def test_a_bad_header_is_refused(kind, header, reason):
    with pytest.raises(InvalidProof, match=reason):
        verify(proof(kind, header))


def test_two_proofs_are_not_one():
    with pytest.raises(InvalidProof, match="malformed"):
        verify(f"{proof()},{proof()}")


@pytest.mark.parametrize(
    "value",
    [None, 7, "é", nonce(301), nonce(-61), nonce(secret=b"other"), f"{T}{nonce(999)[10:]}"],
)
def test_a_missing_stale_or_foreign_nonce_asks_for_a_new_one(value):
    with pytest.raises(NonceRequired):
        verify(proof(nonce=value))


def test_a_proof_is_tied_to_its_access_token():
    digest = base64url(hashlib.sha256(b"token").digest())
    assert verify(proof(ath=digest), access_token="token")
    for text in (proof(), proof(ath=digest)):
        with pytest.raises(InvalidProof, match='"ath"'):
            verify(text, access_token="another")


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    st.sampled_from(["htm", "htu", "nonce"]),
    st.text(st.characters()) | st.text("%:[]@/.a0é\ud800").map("https://{}".format),
)
def test_any_other_text_is_refused_with_our_own_error(claim, value):
    with pytest.raises(InvalidProof):
        verify(proof(**{claim: value}))
