"""Verification of JWTs from OpenID Connect providers."""

from authority.claim_conditions import ClaimCondition, parse_conditions
from authority.oidc.cache import KeySetCache
from authority.oidc.checks import TokenPolicy, issuer_of, peek_token
from authority.oidc.discovery import check_issuer_url
from authority.oidc.errors import (
    ExpiredToken,
    FailedClaim,
    InvalidToken,
    KeysUnavailable,
    OidcError,
)
from authority.oidc.key_sets import KeySet
from authority.oidc.token_verification import Check, VerifiedClaims, explain_token, verify_token

__all__ = [
    "Check",
    "ClaimCondition",
    "ExpiredToken",
    "FailedClaim",
    "InvalidToken",
    "KeySet",
    "KeySetCache",
    "KeysUnavailable",
    "OidcError",
    "TokenPolicy",
    "VerifiedClaims",
    "check_issuer_url",
    "explain_token",
    "issuer_of",
    "parse_conditions",
    "peek_token",
    "verify_token",
]
