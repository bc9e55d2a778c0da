"""Authenticated encryption under a master key.

A sealed value is `v1.<master key id>.<base64url of nonce, ciphertext and tag>`. Stored keys
depend on every constant here: to change one, add a version.
"""

import base64
import functools
import os
from dataclasses import dataclass

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from authority.keystores.errors import KeyStoreError

_SALT = b"VeraId Authority master key v1"
_KEY_BYTES = 32
_ID_BYTES = 8
_NONCE_BYTES = 12
_DAMAGED = "The stored key is damaged: restore it from a backup"


@dataclass(frozen=True)
class MasterKey:
    prefix: str
    _cipher: AESGCM

    def seal(self, plaintext: bytes) -> str:
        nonce = os.urandom(_NONCE_BYTES)
        ciphertext = self._cipher.encrypt(nonce, plaintext, self.prefix.encode())
        return self.prefix + base64.urlsafe_b64encode(nonce + ciphertext).decode()

    def unseal(self, sealed: str) -> bytes:
        try:
            body = base64.urlsafe_b64decode(sealed.removeprefix(self.prefix))
            nonce, ciphertext = body[:_NONCE_BYTES], body[_NONCE_BYTES:]
            return self._cipher.decrypt(nonce, ciphertext, self.prefix.encode())
        except (InvalidTag, ValueError):
            raise KeyStoreError(_DAMAGED) from None


@functools.lru_cache(maxsize=32)
def derive_master_key(secret: str) -> MasterKey:
    # The secret may be a passphrase, so whoever steals the database must pay for each guess.
    kdf = Scrypt(_SALT, length=_KEY_BYTES + _ID_BYTES, n=2**15, r=8, p=1)
    derived = kdf.derive(secret.encode(errors="surrogateescape"))
    # The id is lower-case hex because SQL's LIKE may ignore case and treats `_` as a wildcard.
    return MasterKey(f"v1.{derived[_KEY_BYTES:].hex()}.", AESGCM(derived[:_KEY_BYTES]))
