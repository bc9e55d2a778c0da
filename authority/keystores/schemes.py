"""Our signature schemes and public keys in the terms of `cryptography`."""

import contextlib

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa, utils
from cryptography.hazmat.primitives.asymmetric.padding import MGF1, PSS, AsymmetricPadding, PKCS1v15
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes, PublicKeyTypes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat, load_der_public_key

from authority.keystores.errors import KeyStoreError
from authority.keystores.interface import Curve, Padding, Scheme

PUBLIC_EXPONENT = 65537
PSS_SALT_BYTES = 32

_SCALAR_BYTES = 32
_PADDINGS: dict[Padding, AsymmetricPadding] = {
    Padding.PSS: PSS(MGF1(SHA256()), PSS_SALT_BYTES),
    Padding.PKCS1: PKCS1v15(),
}


def encode_public_key(public_key: PublicKeyTypes) -> bytes:
    return public_key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)


def curve_of(public_key_der: bytes) -> Curve | None:
    """None for an RSA key, or a damaged one."""
    with contextlib.suppress(ValueError):
        match load_der_public_key(public_key_der):
            case ec.EllipticCurvePublicKey():
                return Curve.P256
            case ed25519.Ed25519PublicKey():
                return Curve.ED25519
    return None


def sign(private_key: PrivateKeyTypes, message: bytes, scheme: Scheme) -> bytes:
    match private_key, scheme:
        case rsa.RSAPrivateKey() as key, Padding() as padding:
            return key.sign(message, _PADDINGS[padding], SHA256())
        case ec.EllipticCurvePrivateKey() as key, Curve.P256:
            return ecdsa_from_der(key.sign(message, ec.ECDSA(SHA256())))
        case ed25519.Ed25519PrivateKey() as key, Curve.ED25519:
            return key.sign(message)
    raise KeyStoreError(f"The key is not one that signs with {scheme}")


def is_signed(public_key_der: bytes, message: bytes, signature: bytes, scheme: Scheme) -> bool:
    try:
        match load_der_public_key(public_key_der), scheme:
            case rsa.RSAPublicKey() as key, Padding() as padding:
                key.verify(signature, message, _PADDINGS[padding], SHA256())
            case ec.EllipticCurvePublicKey() as key, Curve.P256:
                key.verify(_ecdsa_to_der(signature), message, ec.ECDSA(SHA256()))
            case ed25519.Ed25519PublicKey() as key, Curve.ED25519:
                key.verify(signature, message)
            case _:
                return False
    except (InvalidSignature, ValueError):
        return False
    return True


def ecdsa_from_der(signature: bytes) -> bytes:
    """OpenSSL and the clouds write DER, where JOSE wants r and s side by side."""
    try:
        return b"".join(n.to_bytes(_SCALAR_BYTES) for n in utils.decode_dss_signature(signature))
    except (ValueError, OverflowError):
        raise KeyStoreError("The key store returned a malformed ECDSA signature") from None


def _ecdsa_to_der(signature: bytes) -> bytes:
    if len(signature) != 2 * _SCALAR_BYTES:
        raise InvalidSignature
    r, s = signature[:_SCALAR_BYTES], signature[_SCALAR_BYTES:]
    return utils.encode_dss_signature(int.from_bytes(r), int.from_bytes(s))
