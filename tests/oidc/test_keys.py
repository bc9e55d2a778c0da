import pytest
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.oidc import KeySet, peek_token
from tests.support.jwts import base64url, signer


def accepts(keys, key, **header):
    return keys.find_signer(peek_token(key.sign({}, **header))) is not None


def spki(key):
    return key.key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)


@pytest.mark.parametrize(
    ("kind", "members"),
    [
        ("RSA", {"use": "enc"}),
        ("RSA", {"key_ops": ["encrypt"]}),
        ("RSA", {"alg": "RSA-OAEP"}),
        ("RSA", {"alg": "ES256"}),
        ("RSA", {"n": None}),
        ("RSA", {"n": base64url(b"\xff" * 1025)}),
        ("RSA", {"e": "AQ"}),
        ("RSA", {"e": base64url(b"\xff" * 9)}),
        ("RSA-1024", {}),
        ("P-256", {"kty": "AKP"}),
        ("P-256", {"kty": "oct", "k": "c2VjcmV0"}),
        ("P-256", {"crv": "secp256k1"}),
        ("P-256", {"y": "AQ"}),
        ("P-256", {"kid": 7}),
        ("Ed25519", {"crv": "X25519"}),
    ],
)
def test_unusable_keys_are_skipped(kind, members):
    unusable = signer(kind).jwk(**members)
    assert KeySet.from_jwks({"keys": [unusable, "junk", None, signer().jwk()]}).key_count == 1
    with pytest.raises(ValueError, match="no usable signing key"):
        KeySet.from_jwks({"keys": [unusable]})


@pytest.mark.parametrize("value", [None, [], "keys", {}, {"keys": {}}])
def test_what_is_not_a_key_set_is_refused(value):
    with pytest.raises(ValueError, match='"keys"'):
        KeySet.from_jwks(value)


def test_a_private_key_is_refused_by_name_and_not_quoted():
    with pytest.raises(ValueError, match="private key") as caught:
        KeySet.from_jwks({"keys": [signer().jwk(), signer("RSA").jwk(d="c2VjcmV0")]})
    assert "c2VjcmV0" not in str(caught.value)


def test_the_key_id_chooses_the_key():
    keys = KeySet.from_jwks({"keys": [signer(name=str(n)).jwk() for n in range(9)]})
    assert accepts(keys, signer(name="8"))
    assert not accepts(keys, signer(name="8"), kid="7")
    assert not accepts(keys, signer(name="0"), kid="unknown")


def test_without_a_key_id_a_few_compatible_keys_are_tried():
    incompatible = [signer("Ed25519").jwk()] * 9
    keys = KeySet.from_jwks({"keys": incompatible + [signer(name=str(n)).jwk() for n in range(6)]})
    assert accepts(keys, signer(name="4"), kid=None)
    assert not accepts(keys, signer(name="5"), kid=None)


def test_a_key_without_an_id_serves_any_token():
    assert accepts(KeySet.from_jwks({"keys": [signer().jwk(kid=None)]}), signer())


def test_eddsa_and_its_newer_name_are_one_algorithm():
    keys = KeySet.from_jwks({"keys": [signer("Ed25519").jwk(alg="Ed25519")]})
    assert accepts(keys, signer("Ed25519"), alg="EdDSA")


def test_registered_keys_serve_rs256_and_ps256_only():
    key = signer("RSA")
    others = {str(n): spki(signer("RSA", "other")) for n in range(9)}
    keys = KeySet.from_rsa_keys({**others, "main": spki(key)})
    assert keys.find_signer(peek_token(key.sign({}, kid=None))).id == "main"
    assert accepts(keys, key, alg="PS256")
    assert not accepts(keys, key, alg="RS512")
    assert not accepts(KeySet.from_rsa_keys({}), key)


def test_registered_keys_must_be_strong_rsa_keys():
    for der in (b"junk", spki(signer()), spki(signer("RSA-1024"))):
        with pytest.raises(ValueError, match="Not an RSA public key"):
            KeySet.from_rsa_keys({"id": der})


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.sampled_from(["RSA", "P-256", "Ed25519"]),
    st.sampled_from(["kty", "crv", "n", "e", "x", "y", "alg", "use", "kid", "key_ops"]),
    st.text() | st.integers() | st.lists(st.text()) | st.just({}) | st.binary().map(base64url),
)
def test_no_odd_key_spoils_its_neighbours(kind, member, value):
    good = signer("P-384")
    keys = KeySet.from_jwks({"keys": [signer(kind).jwk(**{member: value}), good.jwk()]})
    assert accepts(keys, good)
