"""The one interface that every key store has."""

from enum import StrEnum
from typing import Protocol

from authority.keystores.errors import KeyStoreError, UnsupportedKey

# The sizes that VeraId names, all of which every store can make.
KEY_SIZES = (2048, 3072, 4096)


class Padding(StrEnum):
    """An RSA signature scheme of RFC 8017, always over SHA-256."""

    PSS = "PSS"  # MGF1 with SHA-256, and a salt of 32 bytes.
    PKCS1 = "PKCS1"  # Version 1.5, which JOSE calls RS256.


class Curve(StrEnum):
    """An elliptic curve. Each has one signature scheme, whose JOSE name is the value."""

    P256 = "ES256"  # ECDSA over SHA-256. A signature is r and s, of 32 bytes each.
    ED25519 = "EdDSA"

    @property
    def label(self) -> str:
        return "P-256" if self is Curve.P256 else "Ed25519"


Scheme = Padding | Curve


class KeyStore(Protocol):
    """Holds private keys. Safe across threads and forks; fails with `KeyStoreError`."""

    # Ed25519 takes the whole message, where the other schemes take a digest of it.
    max_ed25519_message_bytes: int | None

    def create(self, key_size: int, padding: Padding) -> str:
        """Make an RSA key and return an opaque reference to it, once it can sign."""

    def create_on_curve(self, curve: Curve) -> str:
        """Like `create`. A store that lacks the curve raises `UnsupportedKey`."""

    def public_key_der(self, reference: str) -> bytes:
        """Return the key's SubjectPublicKeyInfo. An RSA key's algorithm is rsaEncryption."""

    def sign(self, reference: str, message: bytes, scheme: Scheme) -> bytes:
        """Sign a message with the scheme that the key was created for."""

    def destroy(self, reference: str) -> None:
        """Destroy the key. One that is already gone, or scheduled to go, is a success."""

    def check(self) -> None:
        """Raise unless the store answers and lets us in. Changes nothing."""


def require_key_size(key_size: int) -> None:
    if key_size not in KEY_SIZES:
        raise KeyStoreError(f"An RSA key has 2048, 3072 or 4096 bits, not {key_size}")


def require_message_fits(store_name: str, message: bytes, max_bytes: int | None) -> None:
    if max_bytes is not None and len(message) > max_bytes:
        raise UnsupportedKey(
            f"{store_name} signs at most {max_bytes} bytes with Ed25519, not {len(message)}"
        )
