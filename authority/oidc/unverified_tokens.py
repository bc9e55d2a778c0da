"""Reads a JWT without trusting it."""

import binascii
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from authority.oidc.errors import InvalidToken

MAX_TOKEN_BYTES = 16 * 1024
MAX_CLOCK_SKEW_SECONDS = 60

# Whatever is not in base64url's alphabet becomes a character that strict base64 refuses.
_FROM_BASE64URL = bytes.maketrans(b"-_+/=", b"+/!!!")
_ISSUER_ALIASES = {"accounts.google.com": "https://accounts.google.com"}
_YEAR_9999 = 253_370_764_800


@dataclass(frozen=True, repr=False)
class UnverifiedToken:
    header: Mapping[str, Any]
    claims: Mapping[str, Any]
    signed_part: bytes = field(default=b"", kw_only=True)
    signature: bytes = field(default=b"", kw_only=True)

    @property
    def issuer(self) -> str | None:
        """The `iss` claim, with the scheme that Google alone sometimes leaves out."""
        issuer = self.claims.get("iss")
        return _ISSUER_ALIASES.get(issuer, issuer) if isinstance(issuer, str) else None

    def timestamp(self, claim: str) -> float | None:
        """The claim as seconds since the epoch, unless it is absent or is no such time."""
        value = self.claims.get(claim)
        if isinstance(value, bool) or not isinstance(value, int | float):
            return None
        return value if 0 <= value < _YEAR_9999 else None


def peek_token(unverified_token: str) -> UnverifiedToken:
    """Parse a token, so as to choose its policy. Anyone could have written the result."""
    text = unverified_token.strip()
    if len(text) > MAX_TOKEN_BYTES:
        raise InvalidToken("The token is larger than 16 KiB")
    try:
        header, claims, signature = map(_decode, text.encode("ascii").split(b"."))
    except ValueError:  # RFC 7515, section 7.1
        raise InvalidToken("The token is not a JWT: three base64url parts joined by dots") from None
    try:
        return UnverifiedToken(
            _read_object(header),
            _read_object(claims),
            signed_part=text.rpartition(".")[0].encode(),
            signature=signature,
        )
    except (ValueError, RecursionError):
        raise InvalidToken("The token's header or claims cannot be decoded") from None


def _decode(segment: bytes) -> bytes:
    padding = b"=" * (-len(segment) % 4)
    return binascii.a2b_base64(segment.translate(_FROM_BASE64URL) + padding, strict_mode=True)


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


_decode_json = json.JSONDecoder(parse_constant=_refuse_constant).decode


def _read_object(part: bytes) -> dict[str, Any]:
    value = _decode_json(part.decode())
    if not isinstance(value, dict):
        raise ValueError("Not a JSON object")
    return value
