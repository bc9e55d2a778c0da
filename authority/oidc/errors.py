from typing import NamedTuple


class FailedClaim(NamedTuple):
    """In values that JSON can carry. `actual` is None for a claim that is missing."""

    claim: str
    expected: object
    actual: object


class OidcError(Exception):
    """The message is safe to show the caller: it holds no token and no expected value."""


class InvalidToken(OidcError):
    """The token is malformed, is not the issuer's, or does not meet the policy."""

    # Set once the signature has verified. They are for the policy's owner, never for the caller.
    failed_claims: tuple[FailedClaim, ...] = ()
    sub: object = None


class ExpiredToken(InvalidToken):
    """The token is genuine and meant for us, but its time has passed."""


class KeysUnavailable(OidcError):
    """The issuer's keys could not be fetched, so the token can be neither accepted nor refused."""
