"""An outside issuer's DID document, and the key that a credential names in it."""

import json

from cryptography.hazmat.primitives.asymmetric import ec

from authority import jose, sdjwt

ERRORS = (sdjwt.InvalidDid,)
TOKENS = [b"null", b"[]", b"{}", b'"#k"', b'"publicKeyMultibase"', b'"OKP"', b'"Ed25519"', b'"d":']
DID = "did:web:a.example"
KEY = jose.PublicKey(ec.derive_private_key(7, ec.SECP256R1()).public_key())


def seeds():
    methods = [
        {"publicKeyJwk": KEY.jwk},
        {"publicKeyMultibase": sdjwt.did_key(KEY).removeprefix("did:key:")},
        {"type": "Ed25519VerificationKey2018", "publicKeyBase58": "2" * 44},
    ]
    documents = [
        {"id": DID, "verificationMethod": [{"id": "#k", **method}], "assertionMethod": ["#k"]}
        for method in methods
    ]
    return [json.dumps(document).encode() for document in documents]


def check(data):
    document = sdjwt.read_did_document(data, DID)
    key = sdjwt.key_in_document(document, DID, f"{DID}#k")
    assert document["assertionMethod"]
    assert sdjwt.key_of_did(sdjwt.did_jwk(key), any_kind=True) == key
