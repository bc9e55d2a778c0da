"""Checking the access token, and its DPoP proof, at the two routes that it opens."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.http import HttpRequest

from authority import jose
from authority.api.origin import authorization
from authority.oidc.dpop_proofs import DpopProof
from credentials.oauth.errors import Refusal
from credentials.wallet import addresses
from credentials.wallet.errors import WalletError
from credentials.wallet.models import Offer
from credentials.wallet.offers.operations import why_ended
from credentials.wallet.openid4vci.clients import MAX_STORED_REQUESTS, count_stored_request
from credentials.wallet.server_tokens import digest
from orgs.access import dpop


def token_digest(request: HttpRequest) -> str:
    """An offer holds the digest of its one token, so the token's signature needs no check."""
    scheme, token = authorization(request)
    if scheme not in dpop.TOKEN_SCHEMES or not token:
        raise invalid_token("Send the access token in the Authorization header.", scheme)
    return digest(token)


def is_from_shared_server(request: HttpRequest) -> bool:
    """Call once the token's offer has been found."""
    _scheme, token = authorization(request)
    return bool(jose.read_jwt(token).claims["iss"] == addresses.base_url())


@contextmanager
def proving_possession(
    request: HttpRequest, offer: Offer, now: datetime
) -> Iterator[DpopProof | None]:
    """Yield the proof of a bound token. The block spends it if it succeeds."""
    proof = _read_proof(request, offer, now)
    try:
        yield proof
    except Refusal as refusal:
        # The token still works after a refusal, so the proof is spent here to stop a replay.
        if proof and refusal.status == 400 and count_stored_request(offer):
            dpop.spend_proof(proof)
        raise


def _read_proof(request: HttpRequest, offer: Offer, now: datetime) -> DpopProof | None:
    scheme, token = authorization(request)
    if not offer.dpop_thumbprint:
        if scheme == "dpop":
            raise unbound_token()
        return None
    if scheme != "dpop" or "HTTP_DPOP" not in request.META:
        raise invalid_token("The token is bound to a key. Send it with DPoP and a proof.", "dpop")
    proof = dpop.read_proof(request, now, access_token=token)
    if proof.thumbprint != offer.dpop_thumbprint:
        detail = "The proof is signed by another key than the token is bound to."
        raise Refusal(WalletError.INVALID_DPOP_PROOF, detail)
    if offer.stored_requests >= MAX_STORED_REQUESTS:
        raise overused_token(request)
    dpop.require_unspent(proof)  # This refuses a replay before anything is signed.
    return proof


def ended_token(request: HttpRequest) -> Refusal:
    scheme, token = authorization(request)
    detail = why_ended(token_sha256=digest(token)) or "The access token is unknown or has ended."
    return invalid_token(detail, scheme)


def overused_token(request: HttpRequest) -> Refusal:
    detail = "The token has been used or refused too often. Ask for a new offer."
    return invalid_token(detail, authorization(request)[0])


def unbound_token() -> Refusal:
    detail = "The token is not bound to a key. That takes a DPoP proof with the token request."
    return invalid_token(detail, "dpop")


def invalid_token(description: str, scheme: str) -> Refusal:
    challenge = f'{"DPoP" if scheme == "dpop" else "Bearer"} error="invalid_token"'
    return Refusal(WalletError.INVALID_TOKEN, description, headers={"WWW-Authenticate": challenge})
