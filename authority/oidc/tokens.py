"""Reads a JWT without trusting it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from jose.utils import base64url_decode

from authority.oidc.errors import InvalidToken

MAX_TOKEN_BYTES = 16 * 1024
MAX_CLOCK_SKEW_SECONDS = 60

_COMPACT_JWS = re.compile(r"(([\w-]+)\.([\w-]+))\.([\w-]*)", re.ASCII)  # RFC 7515, section 7.1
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
    match = _COMPACT_JWS.fullmatch(text)
    if match is None:
        raise InvalidToken("The token is not a JWT: three base64url parts joined by dots")
    signed_part, header, claims, signature = (part.encode() for part in match.groups())
    try:
        return UnverifiedToken(
            _decode_object(header),
            _decode_object(claims),
            signed_part=signed_part,
            signature=base64url_decode(signature),
        )
    except (ValueError, RecursionError):
        raise InvalidToken("The token's header, claims or signature cannot be decoded") from None


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


_decode_json = json.JSONDecoder(parse_constant=_refuse_constant).decode


def _decode_object(segment: bytes) -> dict[str, Any]:
    value = _decode_json(base64url_decode(segment).decode())
    if not isinstance(value, dict):
        raise ValueError("Not a JSON object")
    return value
