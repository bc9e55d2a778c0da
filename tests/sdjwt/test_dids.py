import json

import base58
import pytest
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from authority import jose, sdjwt
from tests.support.jwts import signer as independent_signer
from tests.support.sdjwt import DAY, NOW, new_signer

DID = "did:web:issuer.example"
SIGNER = new_signer("EdDSA")
KEY = SIGNER.public_key


@pytest.mark.parametrize(("algorithm", "prefix"), [("EdDSA", "z6Mk"), ("ES256", "zDna")])
def test_a_did_key_spells_out_its_key(algorithm, prefix):
    for _ in range(20):
        key = new_signer(algorithm).public_key
        did = sdjwt.did_key(key)
        kid = sdjwt.key_id(did, key)

        assert did.startswith(f"did:key:{prefix}")
        assert sdjwt.key_of_did(did) == sdjwt.key_of_did(kid) == key
        assert sdjwt.key_in_document(sdjwt.did_key_document(did), did, kid) == key


@pytest.mark.parametrize(
    ("url", "did"),
    [
        ("https://a.example/b.example", "did:web:a.example:b.example"),
        ("https://a.example:8443/x/b.example", "did:web:a.example%3A8443:x:b.example"),
        ("https://[::1]:8443/b", "did:web:%5B%3A%3A1%5D%3A8443:b"),
        ("https://a.example/b%C3%BCro.example", "did:web:a.example:b%C3%BCro.example"),
    ],
)
def test_a_did_web_and_its_address_lead_to_each_other(url, did):
    assert sdjwt.did_web(url) == did
    assert sdjwt.did_web_url(did) == f"{url}/did.json"
    assert sdjwt.did_web_url(DID) == "https://issuer.example/.well-known/did.json"


@pytest.mark.parametrize(
    "did",
    [
        *("", "did:ion:a", "did:key:z", "did:key:z" + "1" * 46, sdjwt.did_key(KEY)[:-2]),
        *(sdjwt.key_id(sdjwt.did_key(KEY), KEY), f"{DID}#key", f"{DID}\n", f"{DID}:"),
        *("did:web:", f"{DID}%40b.example", f"{DID}%2Fpath", f"{DID}:..:a", f"{DID}:%2E%2E"),
        *(f"{DID}%3A99999", f"{DID}?a", "did:web:" + "a" * 600),
    ],
    ids=range(17),
)
def test_a_malformed_did_is_refused(did):
    with pytest.raises(sdjwt.InvalidDid):
        sdjwt.check_did(did)


@pytest.mark.parametrize(
    "material",
    [
        {"publicKeyJwk": KEY.jwk},
        {"publicKeyMultibase": sdjwt.did_key(KEY).removeprefix("did:key:")},
        {
            "type": "Ed25519VerificationKey2018",
            "publicKeyBase58": base58.b58encode(KEY.raw.public_bytes_raw()).decode(),
        },
    ],
)
@pytest.mark.parametrize("kid", ["#one", f"{DID}#one", None])
def test_other_peoples_documents_are_read(material, kid):
    method = {"id": "#one", **material}
    referring = {"id": DID, "verificationMethod": [method], "assertionMethod": [f"{DID}#one"]}

    assert sdjwt.key_in_document(referring, DID, kid) == KEY
    assert sdjwt.key_in_document({"id": DID, "assertionMethod": [method]}, DID, kid) == KEY


@pytest.mark.parametrize(
    "change",
    [
        {"id": "did:web:other.example"},
        {"assertionMethod": []},
        {"assertionMethod": [None, 1, []]},
        {"verificationMethod": "none"},
    ],
)
def test_a_key_counts_only_where_its_did_allows_it(change):
    with pytest.raises(sdjwt.InvalidDid):
        sdjwt.key_in_document(sdjwt.did_document(DID, [KEY]) | change, DID, sdjwt.key_id(DID, KEY))


DOCUMENT = sdjwt.did_document(DID, [KEY])
LINKAGE = sdjwt.issue_linkage(SIGNER, DID, "https://a.example", NOW, NOW + DAY)


def test_a_linkage_names_its_origin():
    linkage = sdjwt.verify_linkage(LINKAGE, DID, DOCUMENT, NOW)

    assert linkage == sdjwt.Linkage("https://a.example", NOW + DAY)


@pytest.mark.parametrize(
    ("header", "claims", "credential", "cause"),
    [
        ({"typ": "JWT"}, {}, {}, "only"),
        ({}, {"iat": 1}, {}, "exactly"),
        ({}, {"exp": 1}, {}, "expired"),
        ({}, {"sub": "did:web:other.example"}, {}, "both be the DID"),
        ({}, {}, {"issuer": "did:web:other.example"}, "both be the DID"),
        ({}, {}, {"type": ["VerifiableCredential"]}, "whole"),
        ({}, {}, {"expirationDate": "2020-01-01T00:00:00Z"}, "has passed"),
        ({}, {}, {"issuanceDate": "today"}, "ISO 8601"),
        ({}, {}, {"credentialSubject": {"id": DID, "origin": "https://a.example/b"}}, "no path"),
    ],
)
def test_each_bad_linkage_has_its_cause(header, claims, credential, cause):
    good = jose.read_jwt(LINKAGE)
    changed = {**good.claims, **claims, "vc": good.claims["vc"] | credential}
    text = jose.sign_jwt(SIGNER.with_header(**good.header, **header), None, changed)

    with pytest.raises(jose.JoseError, match=cause):
        sdjwt.verify_linkage(text, DID, DOCUMENT, NOW)


def test_a_fetched_document_must_be_json_about_the_same_did():
    saved = '{"id": "did:web:a.example"}'.encode("utf-8-sig")

    assert sdjwt.read_did_document(saved, "did:web:a.example") == {"id": "did:web:a.example"}
    with pytest.raises(sdjwt.InvalidDid, match="not that of"):
        sdjwt.read_did_document(saved, "did:web:b.example")
    with pytest.raises(sdjwt.InvalidDid, match="not JSON"):
        sdjwt.read_did_document(b"<html>", "did:web:a.example")


def did_key_of(prefix, data):
    return f"did:key:z{base58.b58encode(bytes.fromhex(prefix) + data).decode()}"


def did_jwk_of(jwk):
    return f"did:jwk:{jose.to_base64url(json.dumps(jwk).encode())}"


@pytest.mark.parametrize(
    ("kind", "prefix"), [("P-384", "8124"), ("P-521", "8224"), ("Ed448", "8324"), ("RSA", "8524")]
)
def test_other_kinds_of_key_are_read_from_a_did_only_if_asked_for(kind, prefix):
    jwk = independent_signer(kind).jwk()
    key = jose.PublicKey.from_jwk(jwk, any_kind=True)
    data = key.raw.public_bytes(Encoding.DER, PublicFormat.PKCS1) if kind == "RSA" else key.point
    wrapped = did_key_of("d1d603", json.dumps(jwk).encode())

    for did in did_key_of(prefix, data), wrapped, did_jwk_of(jwk):
        assert sdjwt.key_of_did(sdjwt.key_id(did, key), any_kind=True) == key
        with pytest.raises(sdjwt.InvalidDid, match="not a P-256 or Ed25519"):
            sdjwt.key_of_did(did)


def test_a_did_jwk_has_one_key_under_each_name_that_issuers_give_it():
    did = sdjwt.did_jwk(KEY)
    document = sdjwt.did_key_document(did)

    for kid in f"{did}#0", "#0", "0", did, None:
        assert sdjwt.key_in_document(document, did, kid) == KEY
    for kid in "#1", f"{DID}#0", DID:
        with pytest.raises(sdjwt.InvalidDid, match="has no key"):
            sdjwt.key_in_document(document, did, kid)


@pytest.mark.parametrize(
    ("did", "cause"),
    [
        ("did:jwk:", "not JSON"),
        ("did:jwk:é", "not JSON"),
        (f"{sdjwt.did_jwk(KEY)}#1", "another key"),
        (did_jwk_of([]), "not an RSA"),
        (did_jwk_of({"kty": "oct", "k": "AA"}), "not an RSA"),
        (did_jwk_of(KEY.jwk | {"d": "AA"}), "private key"),
        (did_jwk_of(KEY.jwk | {"use": "enc"}), "signs nothing"),
        (did_jwk_of(KEY.jwk | {"kid": "a" * 2000}), "longer than"),
        (did_jwk_of(independent_signer("RSA-1024").jwk()), "2048 to 8192"),
    ],
    ids=range(9),
)
def test_each_bad_did_jwk_has_its_cause(did, cause):
    with pytest.raises(sdjwt.InvalidDid, match=cause):
        sdjwt.key_of_did(did, any_kind=True)
