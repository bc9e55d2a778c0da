"""Public keys, and signers whose private keys may live elsewhere.

A key must be P-256 or Ed25519, as wallets and KERI need, unless its caller asks for `any_kind`.
"""

import base64
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from joserfc.jwk import ECKey, OKPKey, RSAKey
from joserfc.jws import JWSRegistry

from authority.jose.encoding import from_base64url, sha256_base64url
from authority.jose.errors import InvalidKey
from authority.key_loading import certified_key, load_der_public_key

ALGORITHMS = ("ES256", "EdDSA")
KEY_MEMBERS = {"RSA": ("n", "e"), "EC": ("crv", "x", "y"), "OKP": ("crv", "x")}

PrivateKey = ec.EllipticCurvePrivateKey | ed25519.Ed25519PrivateKey
_EdwardsKey = ed25519.Ed25519PublicKey | ed448.Ed448PublicKey

# Each kind of key has these algorithms, and signs with the first. RFC 9864 renames EdDSA after its
# curves, and both names mean the same signature.
ALGORITHMS_BY_KIND = {
    "RSA": ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"),
    "P-256": ("ES256",),
    "P-384": ("ES384",),
    "P-521": ("ES512",),
    "Ed25519": ("EdDSA", "Ed25519"),
    "Ed448": ("EdDSA", "Ed448"),
}
_CURVES = {"P-256": ec.SECP256R1(), "P-384": ec.SECP384R1(), "P-521": ec.SECP521R1()}
_EDWARDS_CURVES: dict[str, Callable[[bytes], _EdwardsKey]] = {
    "Ed25519": ed25519.Ed25519PublicKey.from_public_bytes,
    "Ed448": ed448.Ed448PublicKey.from_public_bytes,
}
ALL_ALGORITHMS = tuple(dict.fromkeys(name for each in ALGORITHMS_BY_KIND.values() for name in each))
_REGISTRY = JWSRegistry(algorithms=ALL_ALGORITHMS)
_USUAL_KINDS = ("P-256", "Ed25519")
_MIN_RSA_BITS = 2048  # RFC 7518, section 3.3
# Tenants supply keys, and larger numbers would make each verification costly.
_MAX_RSA_BITS = 8192
_MAX_RSA_EXPONENT_BITS = 64
_MAX_CERTIFICATE_LENGTH = 16 * 1024


class PublicKey:
    """Two public keys are equal if they are the same key, however each was written."""

    def __init__(self, key: Any, *, any_kind: bool = False) -> None:
        """Wrap a public key of `cryptography`."""
        self.raw: rsa.RSAPublicKey | ec.EllipticCurvePublicKey | _EdwardsKey = key
        self.kind = _kind_of(key)
        if self.kind not in (ALGORITHMS_BY_KIND if any_kind else _USUAL_KINDS):
            raise _unsupported(any_kind)
        self.algorithms = ALGORITHMS_BY_KIND[self.kind]
        self.algorithm = self.algorithms[0]

    @classmethod
    def from_der(cls, public_key_der: bytes, *, any_kind: bool = False) -> Self:
        try:
            return cls(load_der_public_key(public_key_der), any_kind=any_kind)
        except (ValueError, UnsupportedAlgorithm):
            raise _unsupported(any_kind) from None

    @classmethod
    def from_point(cls, point: bytes, *, is_ed25519: bool) -> Self:
        """Read an Ed25519 or P-256 key from its bare bytes, or raise `ValueError`."""
        if is_ed25519:
            return cls(ed25519.Ed25519PublicKey.from_public_bytes(point))
        return cls(ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point))

    @classmethod
    def from_jwk(cls, jwk: object, *, any_kind: bool = False) -> Self:
        match jwk:
            case {"d": _}:
                raise InvalidKey("The JWK is a private key: replace it, and send its public half")
            case {"kty": "EC", "crv": str(kind), "x": str(), "y": str()} if kind in _CURVES:
                pass
            case {"kty": "OKP", "crv": str(kind), "x": str()} if kind in _EDWARDS_CURVES:
                pass
            case {"kty": "RSA" as kind, "n": str(), "e": str()}:
                pass
            case _:
                raise _unsupported(any_kind)
        if not any_kind and kind not in _USUAL_KINDS:
            raise _unsupported(any_kind)
        try:
            key = cls(_load_jwk(jwk, from_base64url), any_kind=any_kind)
        except ValueError:
            fault = "an RSA key" if kind == "RSA" else "a point on its curve"
            raise InvalidKey(f"The JWK is not {fault}") from None
        return key.require_sound()

    @classmethod
    def from_provider_jwk(cls, jwk: object) -> Self:
        """Read a key of any kind. Some providers pad their numbers, or write them in base64."""
        if _is_only_certificate(jwk):
            return cls._from_certificate_in(jwk)
        try:
            key = _load_jwk(
                jwk, lambda text: base64.urlsafe_b64decode(text + "=" * (-len(text) % 4))
            )
        except (KeyError, TypeError, ValueError):
            kinds = ", ".join(ALGORITHMS_BY_KIND)
            raise InvalidKey(
                f"it is not a well-formed public key of these kinds: {kinds}"
            ) from None
        return cls(key, any_kind=True)

    @classmethod
    def _from_certificate_in(cls, jwk: Any) -> Self:
        """The first certificate holds the key (RFC 7517, 4.7). The key set vouches for it."""
        try:
            match jwk["x5c"]:
                case [str(text), *_] if len(text) <= _MAX_CERTIFICATE_LENGTH:
                    certificate = x509.load_der_x509_certificate(base64.b64decode(text))
                    key = cls(certified_key(certificate), any_kind=True)
                case _:
                    raise ValueError("There is no certificate")
        except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion, InvalidKey):
            raise InvalidKey(
                'it is given only as "x5c", which does not start with a certificate, in base64, '
                f"for a key of these kinds: {', '.join(ALGORITHMS_BY_KIND)}"
            ) from None
        if any(jwk.get(name) not in (None, key.jwk.get(name)) for name in ("kty", "crv")):
            raise InvalidKey('its "x5c" holds another kind of key than its "kty" or "crv" says')
        return key

    def require_sound(self) -> Self:
        if self.kind == "RSA" and not is_sound_rsa(self.raw):
            raise InvalidKey("An RSA key must have 2048 to 8192 bits, and an ordinary exponent")
        return self

    @property
    def jwk(self) -> dict[str, Any]:
        return dict(self._joserfc_key.as_dict())

    @cached_property
    def thumbprint(self) -> str:
        return thumbprint_of(self.jwk)

    @cached_property
    def der(self) -> bytes:
        return self.raw.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)

    @property
    def point(self) -> bytes:
        """A curve's key in its shortest form, which did:key and KERI write."""
        if isinstance(self.raw, ec.EllipticCurvePublicKey):
            return self.raw.public_bytes(Encoding.X962, PublicFormat.CompressedPoint)
        return self.raw.public_bytes(Encoding.Raw, PublicFormat.Raw)

    def signed(self, message: bytes, signature: bytes, algorithm: str = "") -> bool:
        """Only an RSA key has a choice of `algorithm`, which must be one of its own."""
        scheme = _REGISTRY.get_alg(algorithm) if algorithm and self.kind == "RSA" else self._scheme
        return bool(scheme.verify(message, signature, self._joserfc_key))

    @cached_property
    def _scheme(self) -> Any:
        return _REGISTRY.get_alg(self.kind if self.algorithm == "EdDSA" else self.algorithm)

    @cached_property
    def _joserfc_key(self) -> Any:
        return self._wrap(self.raw)

    def _wrap(self, key: Any) -> Any:
        key_class = RSAKey if self.kind == "RSA" else ECKey if self.kind in _CURVES else OKPKey
        return key_class(key, key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PublicKey) and self.raw == other.raw

    def __hash__(self) -> int:
        return hash(self.der)


@dataclass(frozen=True)
class Signer:
    """A private key that may live elsewhere. For ES256, `sign` returns the 64 bytes of r and s.

    `header` tells a verifier where to find the key: `x5c`, `kid` or `jwk`. It also names the `alg`,
    if `sign` does not use the key's first algorithm.
    """

    public_key: PublicKey
    sign: Callable[[bytes], bytes] = field(repr=False)
    header: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_private_key(cls, private_key: Any, *, any_kind: bool = False) -> Self:
        public_key = PublicKey(private_key.public_key(), any_kind=any_kind)
        key = public_key._wrap(private_key)
        return cls(public_key, lambda message: public_key._scheme.sign(message, key))

    def with_header(self, **header: Any) -> Self:
        return replace(self, header={**self.header, **header})


def generate_private_key(algorithm: str = "ES256") -> PrivateKey:
    if algorithm not in ALGORITHMS:
        raise InvalidKey(f"The algorithm must be one of {', '.join(ALGORITHMS)}")
    if algorithm == "ES256":
        return ec.generate_private_key(ec.SECP256R1())
    return ed25519.Ed25519PrivateKey.generate()


def thumbprint_of(jwk: Mapping[str, Any]) -> str:
    """Digest a well-formed JWK's members as they are written (RFC 7638, with SHA-256)."""
    members = {name: jwk[name] for name in sorted(["kty", *KEY_MEMBERS[jwk["kty"]]])}
    return sha256_base64url(json.dumps(members, separators=(",", ":")))


def is_sound_rsa(key: object) -> bool:
    """Whether this key of `cryptography` is an RSA key that is neither weak nor costly."""
    return (
        isinstance(key, rsa.RSAPublicKey)
        and _MIN_RSA_BITS <= key.key_size <= _MAX_RSA_BITS
        and key.public_numbers().e.bit_length() <= _MAX_RSA_EXPONENT_BITS
    )


def _unsupported(any_kind: bool) -> InvalidKey:
    *others, last = ALGORITHMS_BY_KIND if any_kind else _USUAL_KINDS
    article = "an" if any_kind else "a"
    return InvalidKey(f"The key is not {article} {', '.join(others)} or {last} public key")


def _is_only_certificate(jwk: object) -> bool:
    return isinstance(jwk, Mapping) and "x5c" in jwk and not any(map(jwk.get, ("n", "x")))


def _kind_of(key: object) -> str:
    match key:
        case ec.EllipticCurvePublicKey():
            return next((kind for kind, c in _CURVES.items() if c.name == key.curve.name), "")
        case ed25519.Ed25519PublicKey():
            return "Ed25519"
        case ed448.Ed448PublicKey():
            return "Ed448"
    return "RSA" if isinstance(key, rsa.RSAPublicKey) else ""


def _load_jwk(jwk: Any, decode: Callable[[str], bytes]) -> object:
    def number(name: str) -> int:
        return int(decode(jwk[name]).hex(), 16)  # Unlike `from_bytes`, this refuses empty text.

    match jwk["kty"]:
        case "RSA":
            return rsa.RSAPublicNumbers(number("e"), number("n")).public_key()
        case "EC":
            curve = _CURVES[jwk["crv"]]
            return ec.EllipticCurvePublicNumbers(number("x"), number("y"), curve).public_key()
        case "OKP":
            return _EDWARDS_CURVES[jwk["crv"]](decode(jwk["x"]))
    raise ValueError("Unknown key type")
