"""Public keys, built once and chosen by key id and algorithm."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import load_der_public_key
from jose.backends.base import Key

from authority.oidc.algorithms import algorithms_for, build_verifier, load_jwk
from authority.oidc.unverified_tokens import UnverifiedToken

_MAX_KEYS_READ = 200
_MAX_KEY_ID_LENGTH = 512
_MAX_PROVIDER_KEYS_TRIED = 5
_MAX_REGISTERED_KEYS_TRIED = 32  # A member may well have a key for each device.
_REGISTERED_KEY_ALGORITHMS = ("RS256", "PS256")
_PRIVATE_MEMBERS = frozenset({"d", "p", "q", "dp", "dq", "qi", "oth", "priv"})


@dataclass(frozen=True)
class VerificationKey:
    id: str | None
    verifiers: Mapping[str, Key]

    @classmethod
    def build(cls, key_id: str | None, key: object, algorithms: Iterable[str]) -> Self:
        verifiers = {name: build_verifier(key, name) for name in algorithms}
        if not verifiers:
            raise ValueError("The key suits none of the accepted algorithms")
        return cls(key_id, verifiers)

    @classmethod
    def from_jwk(cls, value: object) -> Self:
        if not isinstance(value, Mapping) or not _is_for_verifying(value):
            raise ValueError("Not a key for verifying signatures")
        key_id = value.get("kid")
        if key_id is not None and (not isinstance(key_id, str) or len(key_id) > _MAX_KEY_ID_LENGTH):
            raise ValueError("Malformed key id")
        key = load_jwk(value)
        algorithms = algorithms_for(key)
        named = value.get("alg")
        if named is None or (named in algorithms and "EdDSA" in algorithms):  # Only synonyms.
            return cls.build(key_id, key, algorithms)
        return cls.build(key_id, key, [name for name in algorithms if name == named])

    def signed(self, token: UnverifiedToken) -> bool:
        verifier = self.verifiers.get(token.header["alg"])
        return verifier is not None and verifier.verify(token.signed_part, token.signature)


@dataclass(frozen=True, eq=False)
class KeySet:
    _keys: tuple[VerificationKey, ...]
    _max_tried: int

    @classmethod
    def from_jwks(cls, value: object) -> Self:
        """Read a JWK Set (RFC 7517, section 5), skipping the keys that we cannot use."""
        entries = value.get("keys") if isinstance(value, Mapping) else None
        if not isinstance(entries, list):
            raise ValueError('A key set must be a JSON object with a list named "keys"')
        if any(is_private(entry) for entry in (value, *entries)):
            raise ValueError("The key set holds a private key: replace it, and give its public key")
        keys = tuple(_usable_keys(entries[:_MAX_KEYS_READ]))
        if not keys:
            raise ValueError(
                "The key set has no usable signing key: RSA of 2048 to 8192 bits, P-256, P-384, "
                "P-521, Ed25519 or Ed448"
            )
        return cls(keys, _MAX_PROVIDER_KEYS_TRIED)

    @classmethod
    def from_rsa_keys(cls, public_keys_der: Mapping[str, bytes]) -> Self:
        """Take RSA SubjectPublicKeyInfos by key id, for RS256 and PS256. There may be none."""
        keys = tuple(
            VerificationKey.build(key_id, _load_rsa_key(der), _REGISTERED_KEY_ALGORITHMS)
            for key_id, der in public_keys_der.items()
        )
        return cls(keys, _MAX_REGISTERED_KEYS_TRIED)

    @property
    def key_count(self) -> int:
        return len(self._keys)

    def has_key_named_by(self, token: UnverifiedToken) -> bool:
        key_id = token.header.get("kid")
        return key_id is not None and any(key.id == key_id for key in self._keys)

    def find_signer(self, token: UnverifiedToken) -> VerificationKey | None:
        key_id = token.header.get("kid")
        keys: Iterable[VerificationKey] = self._keys
        if key_id is not None:
            named = [key for key in self._keys if key.id == key_id]
            keys = named or [key for key in self._keys if key.id is None]
        compatible = [key for key in keys if token.header["alg"] in key.verifiers]
        for key in compatible[: self._max_tried]:
            if key.signed(token):
                return key
        return None


def is_private(jwk: object) -> bool:
    return isinstance(jwk, Mapping) and not _PRIVATE_MEMBERS.isdisjoint(jwk)


def _is_for_verifying(jwk: Mapping[str, Any]) -> bool:
    operations = jwk.get("key_ops")
    return jwk.get("use") in (None, "sig") and (
        not operations or (isinstance(operations, list) and "verify" in operations)
    )


def _usable_keys(entries: list[object]) -> Iterator[VerificationKey]:
    for entry in entries:
        with suppress(ValueError):
            yield VerificationKey.from_jwk(entry)


def _load_rsa_key(public_key_der: bytes) -> rsa.RSAPublicKey:
    with suppress(ValueError, UnsupportedAlgorithm):
        key = load_der_public_key(public_key_der)
        if isinstance(key, rsa.RSAPublicKey) and algorithms_for(key):
            return key
    raise ValueError("Not an RSA public key of 2048 to 8192 bits")
