"""An unverified token goes in; verified claims, or the reasons why not, come out."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from authority.claim_conditions import is_text
from authority.oidc.cache import KeySetCache
from authority.oidc.checks import Outcome, TokenChecks, TokenPolicy, peek_token
from authority.oidc.errors import FailedClaim, InvalidToken

_MAX_REPLAY_ID_LENGTH = 255
_MAX_REPORTED_DEPTH = 16
_SEAL = object()
_CLAIMS_BY_CHECK = {
    "audience": "aud",
    "expiry": "exp",
    "notBefore": "nbf",
    "issuedAt": "iat",
    "age": "iat",
    "keyBinding": "cnf",
    "emailVerified": "email_verified",
}


class VerifiedClaims(Mapping[str, Any]):
    """The claims of a token that passed every check. Only verification makes one."""

    __slots__ = ("_issuer", "_key_id", "_token")

    def __init__(self, token_checks: TokenChecks, seal: object = None) -> None:
        if seal is not _SEAL or token_checks.signer is None:
            raise TypeError("Only verify_token and explain_token make VerifiedClaims")
        self._token = token_checks.token
        self._issuer = token_checks.policy.issuer
        self._key_id = token_checks.signer.id

    def __getitem__(self, name: str) -> Any:
        return self._token.claims[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._token.claims)

    def __len__(self) -> int:
        return len(self._token.claims)

    @property
    def issuer(self) -> str:
        """The issuer, as the policy spells it."""
        return self._issuer

    @property
    def key_id(self) -> str | None:
        """The id of the key that signed, even if the token did not name it."""
        return self._key_id

    @property
    def expires_at(self) -> datetime:
        return datetime.fromtimestamp(self["exp"], UTC)

    @property
    def replay_id(self) -> str:
        """Up to 255 storable characters that stay the same if the signature is re-encoded."""
        jti = self.get("jti")
        if not isinstance(jti, str) or not jti:
            return hashlib.sha256(self._token.signed_part).hexdigest()
        if is_text(jti) and len(jti) <= _MAX_REPLAY_ID_LENGTH:
            return jti
        return hashlib.sha256(jti.encode()).hexdigest()

    @property
    def bound_key_thumbprint(self) -> str | None:
        """The key whose DPoP proof must come with this token (RFC 9449, section 6.1)."""
        thumbprint: str | None = (self.get("cnf") or {}).get("jkt")
        return thumbprint


@dataclass(frozen=True)
class Check:
    """One check, in values that JSON can carry. `detail` is empty if it passed."""

    name: str
    ok: bool
    expected: object
    actual: object
    detail: str


@dataclass(frozen=True)
class TokenReport:
    checks: tuple[Check, ...]
    claims: VerifiedClaims | None


def verify_token(
    unverified_token: str, policy: TokenPolicy, key_sets: KeySetCache, *, now: datetime
) -> VerifiedClaims:
    """Raise `InvalidToken` at the first failed check, or `KeysUnavailable`."""
    token_checks = TokenChecks(peek_token(unverified_token), policy, key_sets, now.timestamp())
    outcomes = token_checks.outcomes()
    for outcome in outcomes:
        if (error := outcome.error) is None:
            continue
        if token_checks.signer is not None and isinstance(error, InvalidToken):
            failed = [outcome, *(each for each in outcomes if each.error)]
            error.failed_claims = tuple(map(_to_failed_claim, failed))
            error.sub = _cut_to_depth(token_checks.token.claims.get("sub"))
        raise error
    return VerifiedClaims(token_checks, _SEAL)


def explain_token(
    unverified_token: str, policy: TokenPolicy, key_sets: KeySetCache, *, now: datetime
) -> TokenReport:
    """Report on every check. The report holds expected values: it is for the policy's owner."""
    readable = Outcome("format", "a signed JWT of at most 16 KiB", None, None)
    try:
        token = peek_token(unverified_token)
    except InvalidToken as error:
        return TokenReport((_to_check(readable._replace(error=error)),), None)
    token_checks = TokenChecks(token, policy, key_sets, now.timestamp())
    checks = tuple(map(_to_check, (readable, *token_checks.outcomes())))
    passed = all(check.ok for check in checks)
    return TokenReport(checks, VerifiedClaims(token_checks, _SEAL) if passed else None)


def _to_check(outcome: Outcome) -> Check:
    name, expected, actual, error = outcome
    return Check(
        name, error is None, _cut_to_depth(expected), _cut_to_depth(actual), str(error or "")
    )


def _to_failed_claim(outcome: Outcome) -> FailedClaim:
    name, expected, actual, _ = outcome
    if name == "audience" and isinstance(expected, list) and len(expected) == 1:
        (expected,) = expected
    claim = _CLAIMS_BY_CHECK.get(name, name.removeprefix("claim:"))
    return FailedClaim(claim, _cut_to_depth(expected), _cut_to_depth(actual))


def _cut_to_depth(value: object, depth: int = 0) -> object:
    match value:
        case list() | tuple() | dict() if depth >= _MAX_REPORTED_DEPTH:
            return "…"
        case list() | tuple():
            return [_cut_to_depth(item, depth + 1) for item in value]
        case dict():
            return {key: _cut_to_depth(item, depth + 1) for key, item in value.items()}
    return value
