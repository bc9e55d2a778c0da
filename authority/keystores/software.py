"""Keys that live in the database, encrypted under a master key."""

import threading
from collections.abc import Sequence

from cachetools import LRUCache
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.asymmetric.rsa import generate_private_key
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from authority.keystores import schemes
from authority.keystores.config import require_variables
from authority.keystores.errors import KeyStoreError, WrongMasterKey
from authority.keystores.fork_guard import no_fork
from authority.keystores.interface import Curve, Padding, Scheme, require_key_size
from authority.keystores.master_key import MasterKey, derive_master_key
from authority.keystores.process import PerProcess

MAX_LOADED_KEYS = 4096

# Put before the reference of a key whose master key is lost. The rest is kept, in case it is found.
ABANDONED = "abandoned."


class SoftwareKeyStore:
    """The reference is the encrypted private key itself, so nothing else is stored."""

    max_ed25519_message_bytes: int | None = None

    def __init__(self, master_keys: Sequence[str]) -> None:
        """The first master key encrypts, and any of them decrypts."""
        require_variables("SOFTWARE", AUTHORITY_MASTER_KEY=master_keys[0] if master_keys else "")
        self._secrets = tuple(dict.fromkeys(master_keys))
        self._lock = PerProcess(threading.Lock)
        self._loaded: PerProcess[LRUCache[str, PrivateKeyTypes]] = PerProcess(
            lambda: LRUCache(MAX_LOADED_KEYS)
        )

    @property
    def prefixes(self) -> tuple[str, ...]:
        """What the references made under each master key start with, newest first."""
        return tuple(derive_master_key(secret).prefix for secret in self._secrets)

    def create(self, key_size: int, padding: Padding) -> str:
        require_key_size(key_size)
        with no_fork:
            return self._seal(generate_private_key(schemes.PUBLIC_EXPONENT, key_size))

    def create_on_curve(self, curve: Curve) -> str:
        with no_fork:
            if curve is Curve.P256:
                return self._seal(ec.generate_private_key(ec.SECP256R1()))
            return self._seal(ed25519.Ed25519PrivateKey.generate())

    def public_key_der(self, reference: str) -> bytes:
        with no_fork:
            return schemes.encode_public_key(self._private_key(reference).public_key())

    def sign(self, reference: str, message: bytes, scheme: Scheme) -> bytes:
        with no_fork:
            return schemes.sign(self._private_key(reference), message, scheme)

    def destroy(self, reference: str) -> None:
        """Forget this process's copy. The key is gone when the caller drops the reference."""
        with self._lock.get():
            self._loaded.get().pop(reference, None)

    def check(self) -> None:
        newest = self._newest()
        newest.unseal(newest.seal(b""))

    def rewrap(self, reference: str) -> str:
        """Return the same key under the newest master key, unchanged if it already is."""
        private_key_der = self._unseal(reference)
        newest = self._newest()
        return reference if reference.startswith(newest.prefix) else newest.seal(private_key_der)

    def _seal(self, private_key: PrivateKeyTypes) -> str:
        private_key_der = private_key.private_bytes(
            serialization.Encoding.DER,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        return self._newest().seal(private_key_der)

    def _newest(self) -> MasterKey:
        return derive_master_key(self._secrets[0])

    def _private_key(self, reference: str) -> PrivateKeyTypes:
        lock, loaded = self._lock.get(), self._loaded.get()
        with lock:
            private_key = loaded.get(reference)
        if private_key is None:
            private_key = self._load(reference)
            with lock:
                loaded[reference] = private_key
        return private_key

    def _load(self, reference: str) -> PrivateKeyTypes:
        # Validation costs dozens of signatures, and the tag proves that we made this key.
        return serialization.load_der_private_key(
            self._unseal(reference), password=None, unsafe_skip_rsa_key_validation=True
        )

    def _unseal(self, reference: str) -> bytes:
        for master_key in map(derive_master_key, self._secrets):
            if reference.startswith(master_key.prefix):
                return master_key.unseal(reference)
        if reference.startswith(ABANDONED):
            raise KeyStoreError("The key's master key was lost, so the key must be replaced")
        if not reference.startswith("v1."):
            raise KeyStoreError("The stored key is not in a format that this version can read")
        raise WrongMasterKey(
            "The key was encrypted under a master key that AUTHORITY_MASTER_KEY does not list: "
            "add that one after the newest"
        )
