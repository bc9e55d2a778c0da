import pytest
from joserfc.jwk import import_key

from authority import jose
from authority.jose import to_base64url
from tests.support.jwts import signer as independent_signer
from tests.support.sdjwt import NOW, new_signer


@pytest.mark.parametrize("algorithm", jose.ALGORITHMS)
def test_a_jwt_verifies_with_its_key_in_any_form(algorithm, recwarn):
    signer = new_signer(algorithm)
    key = signer.public_key
    jwt = jose.read_jwt(jose.sign_jwt(signer.with_header(x5c=["A" * 4000], new=1), "a+jwt", {}))

    for same in (jose.PublicKey.from_der(key.der), jose.PublicKey.from_jwk(key.jwk | {"kid": 1})):
        jwt.verify(same, "a+jwt")
        assert (same, same.thumbprint, same.jwk) == (key, key.thumbprint, key.jwk)
    assert not recwarn


def test_ed25519_is_another_name_for_eddsa():
    signer = new_signer("EdDSA").with_header(alg="Ed25519", typ="application/A+JWT")
    jwt = jose.read_jwt(jose.sign_jwt(signer, None, {}))

    jwt.verify(signer.public_key, "a+jwt")
    assert jwt.header["alg"] == "Ed25519"


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"alg": "none"}, "alg"),
        ({"alg": "HS256"}, "alg"),
        ({"alg": "EdDSA"}, "alg"),
        ({"alg": ["ES256"]}, "alg"),
        ({"typ": "b+jwt"}, "typ"),
        ({"typ": None}, "typ"),
        ({"crit": ["b64"], "b64": False}, "crit"),
    ],
)
def test_a_header_that_changes_the_meaning_is_refused(header, cause):
    signer = new_signer().with_header(**header)

    with pytest.raises(jose.InvalidJwt, match=cause):
        jose.read_jwt(jose.sign_jwt(signer, "a+jwt", {})).verify(signer.public_key, "a+jwt")


@pytest.mark.parametrize(
    "claims", [b"[]", b"{", b'{"a":NaN}', b'{"a":1e999}', b'{"a":"\\ud800"}', b"\xff", b"[" * 9999]
)
def test_claims_that_are_not_plain_json_are_refused(claims):
    with pytest.raises(jose.InvalidJwt):
        jose.read_jwt(f"e30.{to_base64url(claims)}.")


@pytest.mark.parametrize("value", ["1", True, None, -1, 10**30, [1]])
def test_a_time_must_be_a_number(value):
    with pytest.raises(jose.InvalidJwt, match="is not a time"):
        jose.read_jwt(jose.sign_jwt(new_signer(), None, {"exp": value})).check_lifetime(NOW)


@pytest.mark.parametrize(
    "change", [{"d": "AA"}, {"crv": "P-384"}, {"kty": "oct"}, {"x": "AA"}, {"x": "é"}, {"y": 1}]
)
def test_only_a_public_point_on_a_known_curve_is_a_key(change):
    with pytest.raises(jose.InvalidKey):
        jose.PublicKey.from_jwk(new_signer().public_key.jwk | change)


@pytest.mark.parametrize("kind", ["RSA", "P-384", "P-521", "Ed448"])
def test_other_kinds_of_key_are_refused_unless_asked_for(kind):
    theirs = independent_signer(kind)
    key = jose.PublicKey.from_provider_jwk(theirs.jwk())

    for read, value in [
        (jose.PublicKey, key.raw),
        (jose.PublicKey.from_der, key.der),
        (jose.PublicKey.from_jwk, key.jwk),
        (jose.Signer.from_private_key, theirs.key),
    ]:
        with pytest.raises(jose.InvalidKey, match="not a P-256 or Ed25519"):
            read(value)
    assert key.jwk == theirs.jwk(kid=None)
    jose.read_jwt(theirs.sign({})).verify(key, None)


def test_only_a_providers_key_may_be_padded():
    key = new_signer().public_key
    padded = key.jwk | {"x": key.jwk["x"] + "="}

    assert jose.PublicKey.from_provider_jwk(padded) == key
    with pytest.raises(jose.InvalidKey):
        jose.PublicKey.from_jwk(padded)


@pytest.mark.parametrize("algorithm", jose.ALGORITHMS)
def test_a_thumbprint_is_the_one_that_joserfc_computes(algorithm):
    key = new_signer(algorithm).public_key
    assert key.thumbprint == import_key(key.jwk).thumbprint()


@pytest.mark.parametrize("kind", jose.ALGORITHMS_BY_KIND)
def test_a_key_verifies_its_own_algorithms_and_no_others(kind):
    theirs = independent_signer(kind)
    key = jose.PublicKey.from_jwk(theirs.jwk(), any_kind=True)

    for algorithm in *jose.ALL_ALGORITHMS, "none", "HS256":
        jwt = jose.read_jwt(theirs.sign({}, alg=algorithm))
        if algorithm in jose.ALGORITHMS_BY_KIND[kind]:
            jwt.verify(key, None)
        else:
            with pytest.raises(jose.InvalidJwt, match='"alg"'):
                jwt.verify(key, None)


def test_a_weak_rsa_key_verifies_nothing():
    theirs = independent_signer("RSA-1024")

    with pytest.raises(jose.InvalidKey, match="2048 to 8192"):
        jose.read_jwt(theirs.sign({})).verify(jose.PublicKey.from_provider_jwk(theirs.jwk()), None)
