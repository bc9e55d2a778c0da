"""One key in a store, as something that signs."""

from dataclasses import dataclass, field
from typing import cast

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import load_der_public_key

from authority.keystores.errors import KeyStoreError
from authority.keystores.interface import KeyStore, Padding
from authority.keystores.schemes import SCHEMES
from authority.keystores.software import SoftwareKeyStore


@dataclass(frozen=True)
class StoredKey:
    store: KeyStore
    reference: str = field(repr=False)
    public_key_der: bytes = field(repr=False)
    padding: Padding = Padding.PSS

    def sign(self, message: bytes) -> bytes:
        signature = self.store.sign(self.reference, message, self.padding)
        # A faulty device must not make us issue what a verifier would refuse, and a faulty RSA
        # signature can reveal the key. OpenSSL already checks the ones that it makes.
        if not isinstance(self.store, SoftwareKeyStore):
            self._verify(signature, message)
        return signature

    def _verify(self, signature: bytes, message: bytes) -> None:
        public_key = cast(RSAPublicKey, load_der_public_key(self.public_key_der))
        try:
            public_key.verify(signature, message, SCHEMES[self.padding], SHA256())
        except InvalidSignature:
            raise KeyStoreError(
                "The key store returned a signature that does not match the public key"
            ) from None
