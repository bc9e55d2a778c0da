"""Signs JWTs, and reads and checks other people's."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from authority.jose.encoding import from_base64url, read_json, to_base64url, write_json
from authority.jose.errors import InvalidJwt, NotJsonObjects, quoted
from authority.jose.keys import PublicKey, Signer
from authority.text import ascii_lower

MAX_CLOCK_SKEW_SECONDS = 60
MAX_PROOF_AGE_SECONDS = 300
MAX_JWT_LENGTH = 2 * 1024 * 1024  # A status list that does not compress needs this much.

_YEAR_9999 = 253_370_764_800
_END_OF_9999 = 253_402_300_799  # Some issuers write this for "never".


def sign_jwt(signer: Signer, typ: str | None, claims: Mapping[str, Any]) -> str:
    header = {"alg": signer.public_key.algorithm, **({"typ": typ} if typ else {}), **signer.header}
    signed_part = f"{to_base64url(write_json(header))}.{to_base64url(write_json(claims))}"
    return f"{signed_part}.{to_base64url(signer.sign(signed_part.encode()))}"


@dataclass(frozen=True, repr=False, slots=True)
class UnverifiedJwt:
    """Anyone could have written this, until `verify` has passed. Messages call it by `name`."""

    name: str
    text: str
    header: Mapping[str, Any]
    claims: Mapping[str, Any]
    signature: bytes

    @property
    def signed_part(self) -> bytes:
        return self.text.rpartition(".")[0].encode()

    def verify(self, key: PublicKey, typ: str | None) -> None:
        """Check the type and the signature. The type keeps one kind from passing as another."""
        if typ is not None and not self.has_type(typ):
            raise InvalidJwt(f'The {self.name}\'s "typ" must be "{typ}"')
        if "crit" in self.header:  # RFC 7515, section 4.1.11
            raise InvalidJwt(f'The {self.name} has a "crit" header, and no extension is supported')
        algorithm = self.header.get("alg")
        if algorithm not in key.algorithms:
            raise InvalidJwt(
                f'The {self.name}\'s "alg" is {quoted(algorithm)}, '
                f"but its key signs with {key.algorithm}"
            )
        if not key.require_sound().signed(self.signed_part, self.signature, algorithm):
            raise InvalidJwt(f"The {self.name}'s signature does not match its key")

    def has_type(self, typ: str) -> bool:
        found = self.header.get("typ")  # It is a media type: RFC 7515, section 4.1.9.
        return isinstance(found, str) and ascii_lower(found).removeprefix("application/") == typ

    def timestamp(self, claim: str) -> float | None:
        """Return the claim in seconds since 1970, or None if it is absent or is no such time."""
        value: Any = self.claims.get(claim)
        return value if type(value) in (int, float) and 0 <= value < _YEAR_9999 else None

    def time(self, claim: str) -> datetime | None:
        """Return the claim as a time, or None if it is absent."""
        if claim not in self.claims:
            return None
        seconds = self.claims[claim]
        if type(seconds) not in (int, float) or not 0 <= seconds <= _END_OF_9999:
            raise InvalidJwt(f'The {self.name}\'s "{claim}" is not a time in seconds since 1970')
        return datetime.fromtimestamp(seconds, UTC)

    def check_lifetime(self, now: datetime, *, must_expire: bool = False) -> None:
        """Check `exp`, `nbf` and `iat`, where present. Only the start allows for a fast clock."""
        expiry = self.time("exp")
        if expiry is None and must_expire:
            raise InvalidJwt(f'The {self.name} has no "exp"')
        if expiry is not None and expiry <= now:
            raise InvalidJwt(f"The {self.name} expired at {expiry:%Y-%m-%dT%H:%M:%SZ}")
        for start in filter(None, (self.time("nbf"), self.time("iat"))):
            if (start - now).total_seconds() > MAX_CLOCK_SKEW_SECONDS:
                raise InvalidJwt(f"The {self.name} is not valid until {start:%Y-%m-%dT%H:%M:%SZ}")

    def check_recent(self, now: datetime, max_age_seconds: int = MAX_PROOF_AGE_SECONDS) -> None:
        """Check a proof's lifetime, and that the proof was made a moment ago."""
        self.check_lifetime(now)
        issued_at = self.time("iat")
        if issued_at is None:
            raise InvalidJwt(f'The {self.name} has no "iat"')
        if (now - issued_at).total_seconds() > max_age_seconds:
            raise InvalidJwt(f"The {self.name} was made more than {max_age_seconds} seconds ago")

    def check_audience(self, audience: str) -> None:
        """The JWT must name this audience alone, so that no other audience can pass it on."""
        if self.claims.get("aud") not in (audience, [audience]):
            raise InvalidJwt(f'The {self.name} is for another audience: "aud" must be {audience}')


def read_jwt(text: object, name: str = "JWT", *, allow_spare_bits: bool = False) -> UnverifiedJwt:
    """Take a JWT apart without trusting it (RFC 7515, section 7.1)."""
    if not isinstance(text, str):
        raise _not_a_jwt(name)
    if len(text) > MAX_JWT_LENGTH:
        raise InvalidJwt(f"The {name} is larger than 2 MiB")
    try:
        first, second, third = text.split(".", 2)
        header_json = from_base64url(first, allow_spare_bits)
        claims_json = from_base64url(second, allow_spare_bits)
        signature = from_base64url(third, allow_spare_bits)
    except ValueError:
        raise _not_a_jwt(name) from None
    try:
        header, claims = read_json(header_json), read_json(claims_json)
    except ValueError:
        raise InvalidJwt(f"The {name}'s header or claims cannot be decoded") from None
    if not isinstance(header, dict) or not isinstance(claims, dict):
        raise NotJsonObjects(f"The {name}'s header and claims must be JSON objects")
    return UnverifiedJwt(name, text, header, claims, signature)


def _not_a_jwt(name: str) -> InvalidJwt:
    return InvalidJwt(f"The {name} is not a JWT: three base64url parts joined by dots")
