"""Ed25519 and P-256 public keys as KERI and Auths write them: bare bytes, told apart by length."""

import re

from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from authority.sdjwt import PublicKey

SIGNATURE_BYTES = 64

_HEX = re.compile(r"(?:[0-9a-fA-F]{2})+")


def read_hex(text: object) -> bytes:
    """Empty unless the text is hex, and nothing else."""
    return bytes.fromhex(text) if isinstance(text, str) and _HEX.fullmatch(text) else b""


def key_from_bytes(data: bytes) -> PublicKey:
    try:
        if len(data) == 32:
            return PublicKey(ed25519.Ed25519PublicKey.from_public_bytes(data))
        return PublicKey(ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), data))
    except ValueError:
        raise ValueError("The key is neither 32 bytes of Ed25519 nor a point on P-256.") from None


def key_from_hex(text: object) -> PublicKey:
    if not (data := read_hex(text)):
        raise ValueError("Send the key in hex.")
    return key_from_bytes(data)


def key_bytes(key: PublicKey) -> bytes:
    if isinstance(key.raw, ed25519.Ed25519PublicKey):
        return key.raw.public_bytes_raw()
    return key.raw.public_bytes(Encoding.X962, PublicFormat.CompressedPoint)


def key_hex(key: PublicKey) -> str:
    return key_bytes(key).hex()


def curve_of(key: PublicKey) -> str:
    return "ed25519" if isinstance(key.raw, ed25519.Ed25519PublicKey) else "p256"
