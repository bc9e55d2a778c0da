"""The one interface that every key store has."""

from enum import StrEnum
from typing import Protocol

from authority.keystores.errors import KeyStoreError

# The sizes that VeraId names, all of which every store can make.
KEY_SIZES = (2048, 3072, 4096)


class Padding(StrEnum):
    """An RSA signature scheme of RFC 8017, always over SHA-256."""

    PSS = "PSS"  # MGF1 with SHA-256, and a salt of 32 bytes.
    PKCS1 = "PKCS1"  # Version 1.5, which JOSE calls RS256.


class KeyStore(Protocol):
    """Holds RSA private keys. Safe across threads and forks; fails with `KeyStoreError`."""

    def create(self, key_size: int, padding: Padding) -> str:
        """Make a key and return an opaque reference to it, once it can sign."""

    def public_key_der(self, reference: str) -> bytes:
        """Return the key's SubjectPublicKeyInfo, whose algorithm is rsaEncryption."""

    def sign(self, reference: str, message: bytes, padding: Padding) -> bytes:
        """Sign a message of any length, with the padding that the key was created for."""

    def destroy(self, reference: str) -> None:
        """Destroy the key. One that is already gone, or scheduled to go, is a success."""

    def check(self) -> None:
        """Raise unless the store answers and lets us in. Changes nothing."""


def require_key_size(key_size: int) -> None:
    if key_size not in KEY_SIZES:
        raise KeyStoreError(f"An RSA key has 2048, 3072 or 4096 bits, not {key_size}")
