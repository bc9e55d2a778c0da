"""Recognising the middleware. Anyone else could name any peer as a message's sender."""

import hmac

from django.http import HttpRequest

from authority.api.origin import authorization, client_address, is_within
from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.veraid import decode_base64


def require_middleware(request: HttpRequest) -> None:
    token, networks = current_config().awala_token, current_config().awala_networks
    if not token and not networks:
        detail = "Awala is off. Set AUTHORITY_AWALA_TOKEN or AUTHORITY_AWALA_NETWORKS."
        raise Problem(ProblemType.NOT_FOUND, detail)
    if is_within(client_address(request), networks):
        return
    if not token:
        raise Problem(ProblemType.FORBIDDEN, "Call from within AUTHORITY_AWALA_NETWORKS.")
    if not hmac.compare_digest(_presented_secret(request), token.encode()):
        detail = "Send AUTHORITY_AWALA_TOKEN as a Bearer token, or as the password in Basic."
        raise Problem(ProblemType.AUTHENTICATION_REQUIRED, detail)


def _presented_secret(request: HttpRequest) -> bytes:
    scheme, credential = authorization(request)
    try:
        if scheme == "bearer":
            return credential.encode("latin-1")  # The bytes as they were sent.
        if scheme == "basic":
            return decode_base64(credential).partition(b":")[2]
    except ValueError:
        pass
    return b""
