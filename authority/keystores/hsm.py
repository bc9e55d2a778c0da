"""Keys that are made on a PKCS#11 token and never leave it.

A reference is `<CKA_ID in hex>@<label of the token that made the key>`.
"""

import hashlib
import os
import re
from collections.abc import Callable
from typing import TypeVar

import pkcs11
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicNumbers
from pkcs11 import MGF, Attribute, KeyType, Mechanism, MechanismFlag, ObjectClass

from authority.keystores.config import KeyStoreConfig, require_variables
from authority.keystores.deadline import Watchdog
from authority.keystores.errors import KeyStoreError, KeyStoreMisconfigured
from authority.keystores.hsm_session import Connection, Login, connector
from authority.keystores.interface import Padding, require_key_size
from authority.keystores.schemes import PSS_SALT_BYTES, encode_public_key

T = TypeVar("T")

GENERATION_SECONDS = 60.0

_REFERENCE = re.compile(r"(?P<id>[0-9a-f]{32})@(?P<token_label>.+)")
_MECHANISMS = (Mechanism.RSA_PKCS_KEY_PAIR_GEN, Mechanism.RSA_PKCS_PSS, Mechanism.RSA_PKCS)
_PSS_PARAMETERS = (Mechanism.SHA256, MGF.SHA256, PSS_SALT_BYTES)
# What precedes a SHA-256 digest in a DigestInfo: RFC 8017, section 9.2, note 1.
_DIGEST_INFO_PREFIX = bytes.fromhex("3031300d060960864801650304020105000420")


class Pkcs11KeyStore:
    def __init__(self, config: KeyStoreConfig) -> None:
        require_variables(
            "PKCS11",
            PKCS11_MODULE=config.pkcs11_module,
            PKCS11_TOKEN_LABEL=config.pkcs11_token_label,
            PKCS11_PIN=config.pkcs11_pin,
        )
        self._login = Login(config.pkcs11_module, config.pkcs11_token_label, config.pkcs11_pin)
        self._watchdog = Watchdog("The PKCS#11 token")

    def create(self, key_size: int, padding: Padding) -> str:
        require_key_size(key_size)
        # Generation is allowed a long time, which a token that is down must not get.
        self._run(_require_capabilities)
        key_id = os.urandom(16)
        reference = f"{key_id.hex()}@{self._login.token_label}"
        try:
            self._watchdog.run(
                lambda: connector.run(self._login, lambda c: _generate(c, key_id, key_size)),
                GENERATION_SECONDS,
                undo=lambda _: self._watchdog.discard(self.destroy, reference),
            )
        except KeyStoreError:
            self._watchdog.discard(self.destroy, reference)
            raise
        return reference

    def public_key_der(self, reference: str) -> bytes:
        key_id, _ = _parse(reference)
        return self._run(lambda connection: _public_key_der(connection, key_id))

    def sign(self, reference: str, message: bytes, padding: Padding) -> bytes:
        key_id, _ = _parse(reference)
        # Hashed here, because tokens limit the size of what they take.
        digest = hashlib.sha256(message).digest()
        return self._run(lambda connection: _sign(connection, key_id, digest, padding))

    def destroy(self, reference: str) -> None:
        key_id, token_label = _parse(reference)
        if self._run(lambda connection: _destroy(connection, key_id)):
            return
        # A session that has lost its login sees no private keys, which would pass for success.
        was_found = self._run(lambda connection: _destroy(connection, key_id), fresh=True)
        if not was_found and token_label != self._login.token_label:
            raise KeyStoreMisconfigured(
                f"The key was made on the token {token_label!r}, which is not PKCS11_TOKEN_LABEL"
            )

    def check(self) -> None:
        self._run(_require_capabilities, fresh=True)

    def _run(self, operation: Callable[[Connection], T], *, fresh: bool = False) -> T:
        return self._watchdog.run(lambda: connector.run(self._login, operation, fresh=fresh))


def _parse(reference: str) -> tuple[bytes, str]:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise KeyStoreError("The reference is not that of a PKCS#11 key")
    return bytes.fromhex(match["id"]), match["token_label"]


def _require_capabilities(connection: Connection) -> None:
    supported = connection.session.token.slot.get_mechanisms()
    if missing := [f"CKM_{needed.name}" for needed in _MECHANISMS if needed not in supported]:
        raise KeyStoreMisconfigured(f"The PKCS#11 token lacks {', '.join(missing)}")


def _generate(connection: Connection, key_id: bytes, key_size: int) -> None:
    _destroy(connection, key_id)  # An attempt whose session was lost may have made the key.
    connection.session.generate_keypair(
        KeyType.RSA,
        key_size,
        id=key_id,
        label=f"veraid-authority-{key_id.hex()}",
        store=True,
        capabilities=MechanismFlag.SIGN | MechanismFlag.VERIFY,
        private_template={
            Attribute.PRIVATE: True,
            Attribute.SENSITIVE: True,
            Attribute.EXTRACTABLE: False,
        },
    )


def _public_key_der(connection: Connection, key_id: bytes) -> bytes:
    key = connection.session.get_key(ObjectClass.PUBLIC_KEY, id=key_id)
    exponent, modulus = key[Attribute.PUBLIC_EXPONENT], key[Attribute.MODULUS]
    numbers = RSAPublicNumbers(int.from_bytes(exponent), int.from_bytes(modulus))
    return encode_public_key(numbers.public_key())


def _sign(connection: Connection, key_id: bytes, digest: bytes, padding: Padding) -> bytes:
    signer = _signer(connection, key_id)
    if padding == Padding.PSS:
        return signer.sign(
            digest, mechanism=Mechanism.RSA_PKCS_PSS, mechanism_param=_PSS_PARAMETERS
        )
    return signer.sign(_DIGEST_INFO_PREFIX + digest, mechanism=Mechanism.RSA_PKCS)


def _signer(connection: Connection, key_id: bytes) -> pkcs11.SignMixin:
    if key_id not in connection.signers:
        key = connection.session.get_key(ObjectClass.PRIVATE_KEY, id=key_id)
        if not isinstance(key, pkcs11.SignMixin):
            raise pkcs11.KeyTypeInconsistent
        connection.signers[key_id] = key
    return connection.signers[key_id]


def _destroy(connection: Connection, key_id: bytes) -> bool:
    """Destroy both halves of a key, and return whether the private one was there."""
    halves = list(connection.session.get_objects({Attribute.ID: key_id}))
    for half in halves:
        half.destroy()
    return any(isinstance(half, pkcs11.PrivateKey) for half in halves)
