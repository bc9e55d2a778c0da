"""Our paddings and public keys in the terms of `cryptography`."""

from cryptography.hazmat.primitives.asymmetric.padding import MGF1, PSS, AsymmetricPadding, PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from authority.keystores.interface import Padding

PUBLIC_EXPONENT = 65537
PSS_SALT_BYTES = 32

SCHEMES: dict[Padding, AsymmetricPadding] = {
    Padding.PSS: PSS(MGF1(SHA256()), PSS_SALT_BYTES),
    Padding.PKCS1: PKCS1v15(),
}


def encode_public_key(public_key: RSAPublicKey) -> bytes:
    return public_key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
