"""The token endpoint: either kind of code in, an access token for `/credential` out."""

import hashlib
import hmac
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.http import HttpRequest
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from authority import jose
from authority.oidc.dpop_proofs import DpopProof
from credentials.oauth.errors import Refusal
from credentials.oauth.forms import FormBody, invalid_request
from credentials.wallet import addresses
from credentials.wallet.errors import WalletError
from credentials.wallet.models import AuthorizationRequest, Flow, Offer, OfferState
from credentials.wallet.offers.operations import (
    count_wrong,
    find_offer,
    is_right,
    secrets_of,
    why_ended,
)
from credentials.wallet.openid4vci.authorization_details import asks_by_details, granted_details
from credentials.wallet.openid4vci.clients import (
    WalletClient,
    identify_client,
    read_optional_proof,
    wallet_actor,
)
from credentials.wallet.server_tokens import digest, new_secret, token_signer
from orgs.models import Org, WalletProfile

PRE_AUTHORIZED_GRANT = "urn:ietf:params:oauth:grant-type:pre-authorized_code"
AUTHORIZATION_CODE_GRANT = "authorization_code"
TOKEN_SECONDS = 300

_CODE_VERIFIER = re.compile(r"[A-Za-z0-9._~-]{43,128}")  # RFC 7636, section 4.1


@dataclass(frozen=True)
class AccessToken:
    jwt: str = field(repr=False)
    type: str
    # This is empty unless the wallet asked by `authorization_details`.
    details: list[dict[str, Any]]


class _Grant(NamedTuple):
    offer: Offer
    client: WalletClient
    has_details: bool


def grant_token(request: HttpRequest, form: FormBody, org: Org | None) -> AccessToken:
    """The shared server has no `org`, and takes every org's codes."""
    grants = {PRE_AUTHORIZED_GRANT: _pre_authorized, AUTHORIZATION_CODE_GRANT: _authorized}
    check_grant, now = grants.get(form.required("grant_type")), timezone.now()
    if check_grant is None:
        raise Refusal(WalletError.UNSUPPORTED_GRANT_TYPE, f"Use {' or '.join(grants)}.")
    proof = read_optional_proof(request, now)
    offer, client, has_details = check_grant(request, form, org, proof, now)
    server = addresses.issuer_url(org.name) if org else addresses.base_url()
    jwt, details = (
        _redeem(offer, client, server, now),
        granted_details(offer) if has_details else [],
    )
    return AccessToken(jwt, "DPoP" if client.proof else "Bearer", details)


def _pre_authorized(
    request: HttpRequest, form: FormBody, org: Org | None, proof: DpopProof | None, now: datetime
) -> _Grant:
    code_sha256 = digest(form.required("pre-authorized_code"))
    offer = find_offer(OfferState.OPEN, code_sha256=code_sha256, flow=Flow.PRE_AUTHORIZED)
    if offer is None:
        raise _no_such_code(code_sha256=code_sha256, flow=Flow.PRE_AUTHORIZED)
    _check_org(offer, org)
    client = _identify(request, form, offer, proof, now)
    has_details = asks_by_details(form, offer.type)
    typed, tx_code = form.optional("tx_code").strip(), secrets_of(offer).tx_code
    if typed and not tx_code:
        raise invalid_request("This offer has no tx_code. Leave it out.")
    if tx_code and not typed:
        raise invalid_request("This offer needs its tx_code, which the holder was sent apart.")
    if tx_code and not is_right(typed, tx_code):
        with transaction.atomic():
            tries_left = count_wrong(wallet_actor(request), offer)
        if tries_left:  # After the commit, or a replayed proof would make the guess free.
            client.spend_proofs()
        raise _invalid_grant(f"The tx_code is wrong. Tries left: {tries_left}.")
    return _Grant(offer, client, has_details)


def _authorized(
    request: HttpRequest, form: FormBody, org: Org | None, proof: DpopProof | None, now: datetime
) -> _Grant:
    code, redirect_uri = form.required("code"), form.required("redirect_uri")
    approved = AuthorizationRequest.objects.filter(is_approved=True, expires_at__gt=now)
    authorization = approved.filter(secret_sha256=digest(code)).first()
    offer = find_offer(OfferState.OPEN, pk=authorization.offer_id) if authorization else None
    if authorization is None or offer is None:
        raise _no_such_code(pk=authorization and authorization.offer_id)
    _check_org(offer, org)
    client = _identify(request, form, offer, proof, now)
    if (client.id or form.required("client_id")) != authorization.client_id:
        raise _invalid_grant("The code was issued to another client_id.")
    if redirect_uri != authorization.redirect_uri:
        raise _invalid_grant("The code was issued for another redirect_uri.")
    if not (verifier := form.optional("code_verifier").strip()):
        raise _invalid_grant("The code was issued with a code_challenge. Send its code_verifier.")
    if not _meets_challenge(verifier, authorization.code_challenge):
        raise _invalid_grant("The code_verifier does not match the code_challenge.")
    if authorization.dpop_thumbprint not in ("", client.dpop_thumbprint):
        raise _invalid_grant("The code is bound to a DPoP key. Send a proof of that key.")
    return _Grant(offer, client, asks_by_details(form, offer.type) or authorization.has_details)


def _check_org(offer: Offer, org: Org | None) -> None:
    if org and org != offer.org:
        raise _invalid_grant("The code is not from an offer of this org.")


def _identify(
    request: HttpRequest, form: FormBody, offer: Offer, proof: DpopProof | None, now: datetime
) -> WalletClient:
    client = identify_client(request, form, offer.org, proof, now)
    if proof is None and offer.org.wallet_profile == WalletProfile.HAIP:  # FAPI 2.0, 5.3.2.1
        detail = "This org binds every token to a key. Send a proof in the DPoP header."
        raise Refusal(WalletError.INVALID_DPOP_PROOF, detail)
    return client


def _meets_challenge(verifier: str, challenge: str) -> bool:
    computed = urlsafe_base64_encode(hashlib.sha256(verifier.encode()).digest())
    return bool(_CODE_VERIFIER.fullmatch(verifier)) and hmac.compare_digest(computed, challenge)


def _redeem(offer: Offer, client: WalletClient, server: str, now: datetime) -> str:
    """An offer yields one token, which is how each of its codes works once."""
    expires_at = (now + timedelta(seconds=TOKEN_SECONDS)).replace(microsecond=0)
    claims = {
        "iss": server,
        "aud": addresses.issuer_url(offer.org.name),
        "sub": str(offer.id),
        "jti": new_secret(),
        "scope": offer.type.scope,
        "iat": int(now.timestamp()),
        "exp": int(expires_at.timestamp()),
        **({"cnf": {"jkt": client.dpop_thumbprint}} if client.proof else {}),
    }
    jwt = jose.sign_jwt(token_signer("access"), "at+jwt", claims)
    with transaction.atomic():
        is_ours = Offer.objects.filter(pk=offer.pk, state=OfferState.OPEN).update(
            state=OfferState.REDEEMED,
            token_sha256=digest(jwt),
            client_id=client.id,
            dpop_thumbprint=client.dpop_thumbprint,
            expires_at=expires_at,
        )
        if not is_ours:
            raise _no_such_code(pk=offer.pk)
        client.spend_proofs()
    return jwt


def _no_such_code(**offer: object) -> Refusal:
    return _invalid_grant(why_ended(**offer) or "The code is unknown or has expired.")


def _invalid_grant(description: str) -> Refusal:
    return Refusal(WalletError.INVALID_GRANT, description)
