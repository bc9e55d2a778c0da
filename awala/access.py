"""Recognising the middleware. Anyone else could name any peer as a message's sender."""

import hmac

from django.http import HttpRequest
from django.utils import timezone

from authority.api.origin import authorization, client_address, is_within
from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.oidc import ClaimCondition, TokenPolicy, verify_token
from authority.services import services
from authority.veraid import decode_base64


def require_middleware(request: HttpRequest) -> None:
    config = current_config()
    token, networks = config.awala_token, config.awala_networks
    if is_within(client_address(request), networks):
        return
    if token and hmac.compare_digest(_presented_secret(request), token.encode()):
        return
    if service_account := config.pubsub.service_account:
        _require_oidc_token(request, service_account)
    elif token:
        detail = "Send AUTHORITY_AWALA_TOKEN as a Bearer token, or as the password in Basic."
        raise Problem(ProblemType.AUTHENTICATION_REQUIRED, detail)
    elif networks:
        raise Problem(ProblemType.FORBIDDEN, "Call from within AUTHORITY_AWALA_NETWORKS.")
    else:
        settings = (
            "AUTHORITY_AWALA_TOKEN, AUTHORITY_AWALA_NETWORKS or AUTHORITY_AWALA_SERVICE_ACCOUNT"
        )
        raise Problem(ProblemType.NOT_FOUND, f"Awala is off. Set {settings}.")


def _require_oidc_token(request: HttpRequest, service_account: str) -> None:
    scheme, unverified_token = authorization(request)
    if scheme != "bearer":
        detail = "Send an OIDC token of AUTHORITY_AWALA_SERVICE_ACCOUNT as a Bearer token."
        raise Problem(ProblemType.AUTHENTICATION_REQUIRED, detail)
    config = current_config()
    conditions = (
        ClaimCondition.equals("email", service_account),
        ClaimCondition.equals("email_verified", True),
    )
    policy = TokenPolicy(config.pubsub.issuer, (f"{config.public_url}/awala",), conditions)
    verify_token(unverified_token, policy, services().operator_key_sets, now=timezone.now())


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
