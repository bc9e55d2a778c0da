"""RSA keys: reading public ones, and the one thing that we ask of private ones."""

import re
from typing import Protocol

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from authority.key_loading import load_der_public_key
from authority.text import lossy_text
from authority.veraid.armor import decode_base64
from authority.veraid.asn1 import ber, der, pss
from authority.veraid.errors import InvalidValue, VeraidError

KEY_SIZES = (2048, 3072, 4096)

_MAX_EXPONENT_BITS = 33  # BoringSSL's limit. A huge exponent makes verification slow.
_MAX_INPUT_LENGTH = 32 * 1024
_PEM = re.compile(r"-----BEGIN ((?:RSA )?PUBLIC KEY)-----([^-]*)-----END \1-----")
_PRIVATE_KEY_LABEL = re.compile(r"PRIVATE KEY( BLOCK)?-----")

_NOT_A_KEY = "This is not a public key. Give an RSA public key as PEM, DER or base64 DER."
_PRIVATE_KEY = (
    "This is a private key: keep it secret, and replace it if it has been shared. "
    "Give its public key instead (openssl pkey -pubout)."
)


class SigningKey(Protocol):
    """An RSA private key, wherever it is kept."""

    @property
    def public_key_der(self) -> bytes:
        """The rsaEncryption SubjectPublicKeyInfo."""

    def sign(self, message: bytes) -> bytes:
        """Sign with RSASSA-PSS: SHA-256, MGF1 with SHA-256, and 32 bytes of salt."""


class LocalKey:
    """A `SigningKey` in this process's memory."""

    def __init__(self, private_key: rsa.RSAPrivateKey) -> None:
        self._public_key_der = encode_public_key(_require_usable(private_key.public_key()))
        self._private_key = private_key

    @property
    def public_key_der(self) -> bytes:
        return self._public_key_der

    def sign(self, message: bytes) -> bytes:
        return pss.OURS.sign(self._private_key, message)


def parse_public_key(data: str | bytes) -> bytes:
    """The canonical SubjectPublicKeyInfo of a key in DER, base64 DER or PEM; SPKI or PKCS #1."""
    if len(data) > _MAX_INPUT_LENGTH:
        raise InvalidValue(_NOT_A_KEY)
    key_der = _unwrap(data)
    if not _is_der(key_der):  # Such as a PEM file, encoded whole.
        key_der = _unwrap(key_der)
    if is_private_key(key_der):
        raise InvalidValue(_PRIVATE_KEY)
    return encode_public_key(load_public_key(key_der))


def load_public_key(key_der: bytes) -> rsa.RSAPublicKey:
    try:
        key = load_der_public_key(key_der)
    except (ValueError, UnsupportedAlgorithm):
        raise InvalidValue(_NOT_A_KEY) from None
    return _require_usable(key)


def encode_public_key(key: rsa.RSAPublicKey) -> bytes:
    return key.public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )


def _require_usable(key: object) -> rsa.RSAPublicKey:
    if not isinstance(key, rsa.RSAPublicKey):
        raise InvalidValue("VeraId works with RSA keys only: make one of 2048, 3072 or 4096 bits.")
    if key.key_size not in KEY_SIZES:
        raise InvalidValue(f"This RSA key has {key.key_size} bits: use 2048, 3072 or 4096.")
    numbers = key.public_numbers()
    is_odd = numbers.n & numbers.e & 1
    if not is_odd or not 2 <= numbers.e.bit_length() <= _MAX_EXPONENT_BITS:
        raise InvalidValue("This RSA key has an unusable modulus or exponent: make a new one.")
    return key


def _is_der(data: bytes) -> bool:
    return data.startswith(b"\x30")  # No key's base64 or PEM starts with "0".


def _unwrap(data: str | bytes) -> bytes:
    if not isinstance(data, str) and _is_der(data):
        return data
    text = lossy_text(data)
    if _PRIVATE_KEY_LABEL.search(text):
        raise InvalidValue(_PRIVATE_KEY)
    blocks = [body for _, body in _PEM.findall(text)]
    if len(blocks) > 1:
        raise InvalidValue(f"There are {len(blocks)} public keys here: give one at a time.")
    try:
        return decode_base64(blocks[0] if blocks else text)
    except InvalidValue:
        raise InvalidValue(_NOT_A_KEY) from None


def is_private_key(key_der: bytes) -> bool:
    """Tell by its shape, because loading a stranger's private key is slow."""
    try:
        first, second, *rest = ber.parse(key_der).fields(2, optional=8)
    except VeraidError:
        return False
    is_encrypted = (first.tag, second.tag) == (der.SEQUENCE, der.OCTET_STRING)  # RFC 5958, 3
    has_version = bool(rest) and first.encoded in (der.integer(0), der.integer(1))
    return is_encrypted or has_version
