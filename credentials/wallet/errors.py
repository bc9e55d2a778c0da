"""How wallets' routes refuse."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from authority import jose
from credentials.oauth.errors import ErrorCode, Refusal, oauth_route

log = structlog.get_logger()


class WalletError(ErrorCode):
    INVALID_REQUEST = 400, "A parameter is missing, repeated, unexpected or malformed"
    INVALID_SCOPE = 400, "The scope is not that of the offer"
    INVALID_AUTHORIZATION_DETAILS = 400, "The details are malformed, or are not those of the offer"
    INVALID_GRANT = 400, "The code is expired, used or another's, or the tx_code is wrong"
    UNSUPPORTED_GRANT_TYPE = 400, "The grant is neither of the two that we support"
    INVALID_DPOP_PROOF = 400, "The DPoP proof was refused, or the org needs one"
    USE_DPOP_NONCE = 400, "The DPoP proof needs our current nonce"
    INVALID_CREDENTIAL_REQUEST = 400, "The credential request is malformed"
    UNKNOWN_CREDENTIAL_CONFIGURATION = 400, "The org has no such credential type"
    UNKNOWN_CREDENTIAL_IDENTIFIER = 400, "The identifier did not come with this token"
    INVALID_ENCRYPTION_PARAMETERS = 400, "Neither requests nor responses can be encrypted"
    INVALID_PROOF = 400, "A proof of the holder's key is missing or was refused"
    INVALID_NONCE = 400, "A proof needs a current c_nonce"
    CREDENTIAL_REQUEST_DENIED = 400, "The credential was not offered, or cannot be issued"
    INVALID_NOTIFICATION_REQUEST = 400, "The notification is malformed"
    INVALID_NOTIFICATION_ID = 400, "The id did not come with this token's credentials"
    INVALID_CLIENT = 401, "The wallet's attestation is missing or was refused"
    INVALID_TOKEN = 401, "The access token is missing, expired or spent, or needs DPoP"
    RATE_LIMITED = 429, "The org has passed its rate limit"
    SERVER_ERROR = 500, "The server failed"
    TEMPORARILY_UNAVAILABLE = 503, "The database or the key store is unavailable"


class PrivateRefusal(Refusal):
    """The wallet is told the detail, which is about its holder. The log gets only the summary."""

    def __init__(self, summary: str, detail: str) -> None:
        super().__init__(WalletError.INVALID_REQUEST, f"{summary} {detail}")
        self.summary = summary


def _log_refusal(refusal: Refusal) -> None:
    reason = refusal.summary if isinstance(refusal, PrivateRefusal) else refusal.description
    log.info("wallet refused", error=refusal.error.code, reason=reason)


wallet_route = functools.partial(oauth_route, WalletError, _log_refusal)


@contextmanager
def refusing(error: WalletError) -> Iterator[None]:
    """Give this code to whatever the library refuses in the block."""
    try:
        yield
    except jose.JoseError as cause:
        raise Refusal(error, f"{cause}.") from None
