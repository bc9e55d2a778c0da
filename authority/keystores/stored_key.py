"""One key in a store, as something that signs."""

from dataclasses import dataclass, field

from authority.keystores.errors import KeyStoreError
from authority.keystores.interface import Curve, KeyStore, Padding, Scheme
from authority.keystores.schemes import is_signed
from authority.keystores.software import SoftwareKeyStore


@dataclass(frozen=True)
class StoredKey:
    store: KeyStore
    reference: str = field(repr=False)
    public_key_der: bytes = field(repr=False)
    scheme: Scheme = Padding.PSS

    @property
    def max_message_bytes(self) -> int | None:
        """The longest message that the key can sign, if its store is known to have a limit."""
        return self.store.max_ed25519_message_bytes if self.scheme is Curve.ED25519 else None

    def sign(self, message: bytes) -> bytes:
        signature = self.store.sign(self.reference, message, self.scheme)
        # A faulty device must not make us issue what a verifier would refuse, and a faulty RSA
        # signature can reveal the key. OpenSSL already checks the RSA signatures that it makes.
        if not isinstance(self.store, SoftwareKeyStore):
            self.verify(signature, message)
        return signature

    def verify(self, signature: bytes, message: bytes) -> None:
        if not is_signed(self.public_key_der, message, signature, self.scheme):
            raise KeyStoreError(
                "The key store returned a signature that does not match the public key"
            )
