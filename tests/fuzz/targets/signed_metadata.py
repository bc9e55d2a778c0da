"""An issuer's signed metadata, as `veraid wallet receive` reads it. Only what was signed passes."""

import json

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from authority import jose, sdjwt
from authority.client.holder.issuer_metadata import verify_metadata

ERRORS = (jose.JoseError,)
TOKENS = [b".", b"e30", b'"x5c":', b'"kid":', b"null", b"[]"]
ISSUER = "https://issuer.example/example.com"
DID = sdjwt.did_web(ISSUER)
# Ed25519 signs alike every time, so an input means the same in every run.
SIGNER = jose.Signer.from_private_key(Ed25519PrivateKey.from_private_bytes(b"i" * 32))
HEADER = {"alg": "EdDSA", "typ": "openidvci-issuer-metadata+jwt"}
HEADER["kid"] = sdjwt.key_id(DID, SIGNER.public_key)
CLAIMS = {"sub": ISSUER, "iat": 1, "credential_issuer": ISSUER}


def seeds():
    return [
        jose.sign_jwt(SIGNER.with_header(**HEADER), None, CLAIMS).encode(),
        json.dumps(HEADER).encode(),
    ]


def check(data):
    text = data.decode("latin-1")
    if data.startswith(b"{"):  # It is a header, which the issuer signs.
        signed_part = ".".join(map(jose.to_base64url, (data, jose.write_json(CLAIMS))))
        text = f"{signed_part}.{jose.to_base64url(SIGNER.sign(signed_part.encode()))}"
    document = sdjwt.did_document(DID, [SIGNER.public_key])
    assert verify_metadata(text, ISSUER, (), lambda: document) == CLAIMS
