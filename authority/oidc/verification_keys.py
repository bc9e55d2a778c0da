"""One public key, and why a JWK cannot be one."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from jose.backends.base import Key

from authority.oidc.algorithms import algorithms_for, build_verifier, load_jwk
from authority.oidc.unverified_tokens import UnverifiedToken

_MAX_KEY_ID_LENGTH = 512
_SIGNING_USES = (None, "sig", "jwt-svid")  # The last is SPIFFE's (JWT-SVID, section 6.1).
# A provider's text goes into errors and logs, so only what looks like a name is repeated.
_QUOTABLE = re.compile(r"[A-Za-z0-9_.:/#@+= -]{1,100}")


@dataclass(frozen=True)
class VerificationKey:
    id: str | None
    verifiers: Mapping[str, Key]

    @classmethod
    def build(cls, key_id: str | None, key: object, algorithms: Iterable[str]) -> Self:
        return cls(key_id, {name: build_verifier(key, name) for name in algorithms})

    @classmethod
    def from_jwk(cls, value: object) -> Self:
        """The message of its `ValueError` is a reason that can follow "because"."""
        if not isinstance(value, Mapping):
            raise ValueError("it is not a JSON object")
        _require_for_verifying(value)
        if value.get("kid") is not None and key_id_of(value) is None:
            raise ValueError(f'its "kid" is not a string of up to {_MAX_KEY_ID_LENGTH} characters')
        key = load_jwk(value)
        algorithms = algorithms_for(key)
        if not algorithms:
            raise ValueError("it is not an RSA key of 2048 to 8192 bits with an ordinary exponent")
        named = value.get("alg")
        if named is not None and named not in algorithms:
            raise ValueError(f'its "alg" is {quoted(named)}, not one of {", ".join(algorithms)}')
        is_free = named is None or "EdDSA" in algorithms  # Its other name is only a synonym.
        return cls.build(key_id_of(value), key, algorithms if is_free else [str(named)])

    def signed(self, token: UnverifiedToken) -> bool:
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
