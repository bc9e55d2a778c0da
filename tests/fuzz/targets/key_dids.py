"""A did:jwk or did:key, which a stranger's credential may give as its issuer or its holder."""

import json

import base58
from cryptography.hazmat.primitives.asymmetric import ec

from authority import jose, sdjwt

ERRORS = (sdjwt.InvalidDid,)
TOKENS = [b"null", b"[]", b'"OKP"', b'"Ed448"', b'"P-521"', b'"d":', b'"use":', b"\x85\x24"]
KEY = jose.PublicKey(ec.derive_private_key(7, ec.SECP384R1()).public_key(), any_kind=True)
RSA = {"kty": "RSA", "e": "AQAB", "n": jose.to_base64url(b"\xc5" * 256)}


def seeds():
    jwks = [json.dumps(jwk).encode() for jwk in (KEY.jwk, RSA)]
    rsa_der = jose.PublicKey.from_jwk(RSA, any_kind=True).der
    return [*jwks, b"\x81\x24" + KEY.point, b"\x85\x24" + rsa_der, b"\xd1\xd6\x03" + jwks[0]]


def check(data):
    if data.startswith(b"{"):
        did = f"did:jwk:{jose.to_base64url(data)}"
    else:
        did = f"did:key:z{base58.b58encode(data[:2048]).decode()}"
    key = sdjwt.key_of_did(did, any_kind=True)
    assert sdjwt.key_in_document(sdjwt.did_key_document(did), did, sdjwt.key_id(did, key)) == key
    assert not key.signed(b"message", bytes(range(64)))
