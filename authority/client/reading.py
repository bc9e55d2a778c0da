"""Reading bundles, keys and tokens as people and their tools really save them."""

from contextlib import suppress
from typing import TYPE_CHECKING

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from authority.client.der_files import bare_text, unarmor
from authority.client.file_types import JWT, SD_JWT_START, guess_kind, is_bundle
from authority.text import lossy_text
from authority.veraid import InvalidValue, MalformedBundle, parse_public_key
from authority.veraid.keys import is_private_key

if TYPE_CHECKING:
    from cryptography import x509


class PasswordNeeded(InvalidValue):
    """The private key is encrypted."""


def read_bundle(data: str | bytes) -> bytes:
    """The DER of the one bundle, of either kind, that the data holds."""
    bundles = list(filter(is_bundle, unarmor(data)))
    if not bundles:
        raise MalformedBundle(f"this is not a bundle; it seems to be {guess_kind(data)}")
    if len(bundles) > 1:
        raise MalformedBundle(f"there are {len(bundles)} bundles here; give one at a time")
    return bundles[0]


def read_token(data: str | bytes) -> str:
    """A JWT and nothing else, so that a mistaken file never sends some other secret away."""
    token = "".join(bare_text(data).split())
    if not JWT.fullmatch(token):
        raise InvalidValue(f"The token is not a JWT: it seems to be {guess_kind(data)}.")
    return token


def read_certificates(data: str | bytes, source: str) -> "list[x509.Certificate]":
    from cryptography import x509  # It is slow to load, and few commands need it.

    certificates = []
    for der in unarmor(data):
        with suppress(ValueError, x509.InvalidVersion):
            certificates.append(x509.load_der_x509_certificate(der))
    if len(certificates) < max(1, lossy_text(data).count("BEGIN CERTIFICATE-")):
        raise InvalidValue(
            f"{source} does not hold whole certificates: it seems to be {guess_kind(data)}."
        )
    return certificates


def sd_jwt_in(data: str | bytes) -> str | None:
    """The SD-JWT that the data holds, without the line breaks that it may have gained."""
    text = "".join(bare_text(data).split())
    return text if SD_JWT_START.match(text) else None


def holds_private_key(data: str | bytes) -> bool:
    return any(map(is_private_key, unarmor(data))) or "PRIVATE KEY-----" in bare_text(data)


def is_secret_jwk(value: object) -> bool:
    """A private or a symmetric key (RFC 7518, 6). A schema that describes one has objects there."""
    return isinstance(value, dict) and any(isinstance(value.get(name), str) for name in ("d", "k"))


def read_private_key(data: str | bytes, password: str | None = None) -> rsa.RSAPrivateKey:
    key = read_any_private_key(data, password, "an RSA")
    if not isinstance(key, rsa.RSAPrivateKey):
        raise InvalidValue("VeraId works with RSA keys only: make one with `veraid keygen`.")
    return key


def read_any_private_key(data: str | bytes, password: str | None, wanted: str) -> object:
    """From PKCS #8, PKCS #1 or SEC 1. The caller checks that it is of the `wanted` kind."""
    if "Proc-Type: 4,ENCRYPTED" in bare_text(data):
        raise InvalidValue(
            "This key is encrypted in OpenSSL's old format. Convert it: openssl pkcs8 -topk8."
        )
    keys = list(filter(is_private_key, unarmor(data)))
    if not keys:
        raise InvalidValue(f"This is not {wanted} private key: it seems to be {guess_kind(data)}.")
    if len(keys) > 1:
        raise InvalidValue(f"There are {len(keys)} private keys here: give one at a time.")
    try:
        return _load_private_key(keys[0], None)
    except TypeError:
        if not password:
            raise PasswordNeeded("The private key is encrypted: give its password.") from None
        return _load_private_key(keys[0], password.encode(errors="surrogateescape"))


def _load_private_key(der: bytes, password: bytes | None) -> object:
    try:
        return serialization.load_der_private_key(der, password)
    except (ValueError, UnsupportedAlgorithm):
        cause = "the password is wrong" if password else "it is damaged"
        raise InvalidValue(f"The private key cannot be read: {cause}.") from None


def read_public_key(data: str | bytes) -> bytes:
    kind = guess_kind(data)
    if kind != "a public key":
        raise InvalidValue(f"This is not an RSA key: it seems to be {kind}.")
    keys = unarmor(data)
    if len(keys) > 1:
        raise InvalidValue(f"There are {len(keys)} PEM blocks here: give one key at a time.")
    return parse_public_key(keys[0])
