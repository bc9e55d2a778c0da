"""A key of an issuer's key set, with python-jose's verifier for each algorithm that it may use.

python-jose does not check that a key suits the header's algorithm, so a verifier is only ever built
for one of the key's own algorithms. `none` and HS* belong to no key.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ed448, ed25519, padding, rsa
from jose import jwk
from jose.backends.base import Key

from authority.jose import PublicKey, UnverifiedJwt, is_sound_rsa

_MAX_KEY_ID_LENGTH = 512
_SIGNING_USES = (None, "sig", "jwt-svid")  # SPIFFE writes "jwt-svid" (JWT-SVID, 6.1).
# A provider's text goes into errors and logs, so only what looks like a name is repeated.
_QUOTABLE = re.compile(r"[A-Za-z0-9_.:/#@+= -]{1,100}")
_PSS_HASHES = {"PS256": hashes.SHA256(), "PS384": hashes.SHA384(), "PS512": hashes.SHA512()}


@dataclass(frozen=True)
class VerificationKey:
    id: str | None
    verifiers: Mapping[str, Key]

    @classmethod
    def build(cls, key_id: str | None, key: PublicKey, algorithms: Iterable[str]) -> Self:
        raw: Any = key.raw
        return cls(key_id, {name: jwk.construct(raw, name) for name in algorithms})

    @classmethod
    def from_jwk(cls, value: object) -> Self:
        """The message of its `ValueError` is a reason that can follow "because"."""
        if not isinstance(value, Mapping):
            raise ValueError("it is not a JSON object")
        _require_for_verifying(value)
        if value.get("kid") is not None and key_id_of(value) is None:
            raise ValueError(f'its "kid" is not a string of up to {_MAX_KEY_ID_LENGTH} characters')
        key = PublicKey.from_provider_jwk(value)
        algorithms = key.algorithms
        if key.kind == "RSA" and not is_sound_rsa(key.raw):
            raise ValueError("it is not an RSA key of 2048 to 8192 bits with an ordinary exponent")
        named = value.get("alg")
        if named is not None and named not in algorithms:
            raise ValueError(f'its "alg" is {quoted(named)}, not one of {", ".join(algorithms)}')
        is_free = named is None or "EdDSA" in algorithms  # EdDSA's two names are synonyms.
        return cls.build(key_id_of(value), key, algorithms if is_free else [str(named)])

    def signed(self, token: UnverifiedJwt) -> bool:
        verifier = self.verifiers.get(token.header["alg"])
        return verifier is not None and verifier.verify(token.signed_part, token.signature)


def key_id_of(jwk: object) -> str | None:
    key_id = jwk.get("kid") if isinstance(jwk, Mapping) else None
    return key_id if isinstance(key_id, str) and len(key_id) <= _MAX_KEY_ID_LENGTH else None


def quoted(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) and _QUOTABLE.fullmatch(value) else "(not shown)"


def _require_for_verifying(jwk: Mapping[str, Any]) -> None:
    if jwk.get("use") not in _SIGNING_USES:
        raise ValueError(f'its "use" is {quoted(jwk["use"])}, not "sig"')
    operations = jwk.get("key_ops")
    if operations and not (isinstance(operations, list) and "verify" in operations):
        raise ValueError('its "key_ops" does not list "verify"')


class _PssVerifier(Key):
    def __init__(self, key: rsa.RSAPublicKey, algorithm: str) -> None:
        self._key = key
        self._hash = _PSS_HASHES[algorithm]
        self._padding = padding.PSS(padding.MGF1(self._hash), padding.PSS.AUTO)

    def verify(self, msg: bytes, sig: bytes) -> bool:
        try:
            self._key.verify(sig, msg, self._padding, self._hash)
        except InvalidSignature:
            return False
        return True


class _EdwardsVerifier(Key):
    def __init__(
        self, key: ed25519.Ed25519PublicKey | ed448.Ed448PublicKey, algorithm: str
    ) -> None:
        self._key = key

    def verify(self, msg: bytes, sig: bytes) -> bool:
        try:
            self._key.verify(sig, msg)
        except InvalidSignature:
            return False
        return True


for _algorithm in _PSS_HASHES:
    jwk.register_key(_algorithm, _PssVerifier)
for _algorithm in ("EdDSA", "Ed25519", "Ed448"):
    jwk.register_key(_algorithm, _EdwardsVerifier)
