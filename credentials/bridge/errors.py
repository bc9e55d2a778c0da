"""How `POST /token` refuses: in OAuth's form (RFC 6749, section 5.2), which its clients read."""

import enum
import re
from collections.abc import Mapping

from django.http import JsonResponse

from authority.api.errors import RETRY_AFTER_SECONDS, as_problem
from authority.api.problems import Problem, ProblemType

_NOT_ALLOWED_IN_DESCRIPTION = re.compile(r"[^ !#-\[\]-~]")


class OAuthError(enum.Enum):
    """A status and a meaning. The code is the name, in lower case."""

    INVALID_REQUEST = 400, "The body or a parameter is missing or malformed"
    UNSUPPORTED_GRANT_TYPE = 400, "The grant is not a token exchange"
    INVALID_TARGET = 400, "This server mints no tokens for that audience"
    INVALID_SCOPE = 400, "The attestation chain grants none of the requested capabilities"
    INVALID_DPOP_PROOF = 400, "The DPoP proof was refused, or a device sent none"
    USE_DPOP_NONCE = 400, "The DPoP proof needs our current nonce"
    INVALID_CHAIN = 401, "The bundle or chain does not verify, or is not one that the bridge takes"
    CHAIN_EXPIRED = 401, "The signature, a certificate, the DNSSEC chain or a link has expired"
    CHAIN_REVOKED = 401, "The member, or their key, spec or device, is no longer in good standing"
    INVALID_GITHUB_TOKEN = 401, "The GitHub token does not verify, or names another actor"
    RATE_LIMITED = 429, "The org has passed its rate limit"
    SERVER_ERROR = 500, "The server failed"
    TEMPORARILY_UNAVAILABLE = 503, "The database, the key store or GitHub is unavailable"

    def __init__(self, status: int, meaning: str) -> None:
        self.status = status
        self.meaning = meaning
        self.code = self.name.lower()


class Refusal(Exception):
    """Its description is safe to show the caller, and says what to do."""

    def __init__(
        self,
        error: OAuthError,
        description: str,
        *,
        problem: Problem | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(description)
        self.error = error
        self.description = _NOT_ALLOWED_IN_DESCRIPTION.sub("?", description.replace('"', "'"))
        self.problem = problem
        self.status = problem.status if problem else error.status
        self.headers = headers or {}

    def response(self) -> JsonResponse:
        document = {"error": self.error.code, "error_description": self.description}
        response = JsonResponse(document, status=self.status, headers=self.headers)
        vars(response)["problem"] = self.problem  # The metrics count outages by it.
        if self.status == 401:
            response["WWW-Authenticate"] = f'Bearer error="{self.error.code}"'
        if self.status == 503:
            response["Retry-After"] = RETRY_AFTER_SECONDS
        return response


def as_refusal(error: Exception) -> Refusal:
    """Also translate what the code shared with other routes raises."""
    if isinstance(error, Refusal):
        return error
    problem = as_problem(error)
    # At a token endpoint, DPoP's errors are 400s with no challenge (RFC 9449, sections 5 and 8).
    headers = {name: value for name, value in problem.headers.items() if name != "WWW-Authenticate"}
    if problem.type in (ProblemType.INVALID_DPOP_PROOF, ProblemType.USE_DPOP_NONCE):
        return Refusal(OAuthError[problem.type.name], problem.detail, headers=headers)
    by_status = {
        429: OAuthError.RATE_LIMITED,
        500: OAuthError.SERVER_ERROR,
        503: OAuthError.TEMPORARILY_UNAVAILABLE,
    }
    kind = by_status.get(problem.status, OAuthError.INVALID_REQUEST)
    return Refusal(kind, problem.detail, problem=problem, headers=headers)
