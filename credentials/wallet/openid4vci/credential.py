"""The credential endpoint: an access token and proofs of keys in, credentials out."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db import IntegrityError
from django.http import HttpRequest
from django.utils import timezone

from authority import jose, sdjwt
from authority.api.bodies import read_json
from authority.api.problems import Problem, ProblemType
from authority.oidc.dpop_proofs import DpopProof
from credentials.oauth.errors import Refusal
from credentials.rate_limit import allowance
from credentials.wallet.errors import WalletError
from credentials.wallet.keys.lifecycle import Overtaken
from credentials.wallet.keys.operations import prepare_to_sign
from credentials.wallet.keys.signers import WalletIssuer, end_of, start_of
from credentials.wallet.models import IssuedCredential, Offer, OfferState
from credentials.wallet.offers.operations import find_offer, secrets_of
from credentials.wallet.openid4vci.access_tokens import (
    ended_token,
    is_from_shared_server,
    proving_possession,
    token_digest,
    unbound_token,
)
from credentials.wallet.openid4vci.authorization_details import credential_identifier
from credentials.wallet.openid4vci.clients import wallet_actor
from credentials.wallet.openid4vci.notification import notification_id
from credentials.wallet.openid4vci.proofs import Holder, proofs_in, verify_proofs
from credentials.wallet.server_tokens import digest
from credentials.wallet.status.lists import count_entries, open_list, pick_indexes
from credentials.wallet.types.operations import find_type
from orgs import audit
from orgs.access import dpop
from orgs.access.actors import Actor
from orgs.access.locking import locked_org
from orgs.models import EventType, WalletProfile

_MAX_ATTEMPTS = 5
_MIN_ROUNDED_LIFETIME = timedelta(days=1)
_HOUR = timedelta(hours=1)


class Collected(NamedTuple):
    credentials: list[str]
    notification_id: str


def collect_credentials(request: HttpRequest) -> Collected:
    now = timezone.now()
    offer = find_offer(OfferState.REDEEMED, token_sha256=token_digest(request))
    if offer is None:
        raise ended_token(request)
    # The org may have chosen haip since it granted the token.
    if offer.org.wallet_profile == WalletProfile.HAIP and not offer.dpop_thumbprint:
        raise unbound_token()
    with proving_possession(request, offer, now) as proof:
        body = _read_request(request)
        _check_wanted(body, offer)
        holders = verify_proofs(proofs_in(body), offer, now)
        if is_from_shared_server(request):
            holders = list(map(_without_did_key, holders))
        return Collected(_issue(request, offer, holders, proof), notification_id(offer))


def _read_request(request: HttpRequest) -> dict[str, Any]:
    if (request.content_type or "").lower() == "application/jwt":
        detail = "This issuer does not offer credential_request_encryption. Send JSON."
        raise Refusal(WalletError.INVALID_ENCRYPTION_PARAMETERS, detail)
    try:
        body = read_json(request)
    except Problem as problem:
        raise Refusal(WalletError.INVALID_CREDENTIAL_REQUEST, problem.detail) from None
    if body.get("credential_response_encryption") is not None:
        detail = "This issuer does not offer credential_response_encryption."
        raise Refusal(WalletError.INVALID_ENCRYPTION_PARAMETERS, detail)
    return body


def _check_wanted(body: Mapping[str, Any], offer: Offer) -> None:
    match body.get("credential_configuration_id"), body.get("credential_identifier"):
        case str(config_id), None:
            if config_id == offer.type.config_id:
                return
            if find_type(offer.org, config_id):
                detail = f"The token is for {offer.type.config_id} alone."
                raise Refusal(WalletError.CREDENTIAL_REQUEST_DENIED, detail)
            detail = "The issuer's metadata has no such credential_configuration_id."
            raise Refusal(WalletError.UNKNOWN_CREDENTIAL_CONFIGURATION, detail)
        case None, str(identifier):
            if identifier != credential_identifier(offer):
                detail = "Send one of the credential_identifiers that came with the token."
                raise Refusal(WalletError.UNKNOWN_CREDENTIAL_IDENTIFIER, detail)
        case _:
            detail = "Send either credential_configuration_id or credential_identifier, as text."
            raise Refusal(WalletError.INVALID_CREDENTIAL_REQUEST, detail)


def _without_did_key(holder: Holder) -> Holder:
    """Clients of the shared server that prove a did:key expect `cnf.jwk`.

    No one `cnf` suits every wallet: Credo refuses one that has a `jwk` beside its DID.
    """
    return Holder(holder.key) if holder.did and holder.did.startswith("did:key:") else holder


def _issue(
    request: HttpRequest, offer: Offer, holders: list[Holder], proof: DpopProof | None
) -> list[str]:
    """One credential for each key. This ends the offer, and spends the DPoP proof with it."""
    try:
        with ExitStack() as stack:
            for _ in holders:
                stack.enter_context(allowance(offer.org_id))
            for _attempt in range(_MAX_ATTEMPTS - 1):
                # The key was rotated meanwhile, or another request took the same place in the list.
                with suppress(Overtaken, IntegrityError):
                    return _sign_and_record(request, offer, holders, proof)
            return _sign_and_record(request, offer, holders, proof)
    except Problem as problem:
        if problem.type in (ProblemType.ORG_NOT_FOUND, ProblemType.WALLET_PROFILE_REQUIRED):
            raise ended_token(request) from None
        if problem.status == 409:
            raise Refusal(WalletError.CREDENTIAL_REQUEST_DENIED, problem.detail) from None
        raise


def _sign_and_record(
    request: HttpRequest, offer: Offer, holders: list[Holder], proof: DpopProof | None
) -> list[str]:
    hidden, issuer = secrets_of(offer), prepare_to_sign(offer.org)
    status_list = open_list(offer.org, issuer)
    now = timezone.now().replace(microsecond=0)
    starts_at, expires_at = _validity(now, offer.type.ttl_seconds, issuer.chain)
    rows = [
        IssuedCredential(
            org=offer.org,
            type=offer.type,
            member_id=offer.member_id,
            offer_id=hidden.offer_id,
            status_list=status_list,
            status_index=index,
            issued_at=now,
            expires_at=expires_at,
        )
        for index in pick_indexes(status_list, len(holders))
    ]
    credentials = [
        sdjwt.issue_credential(
            _signer_for(holder, issuer),
            issuer=issuer.iss,
            vct=offer.type.vct,
            claims=hidden.claims,
            holder_key=holder.key,
            holder_did=holder.did,
            issued_at=starts_at,
            expires_at=expires_at,
            status=sdjwt.StatusReference(status_list.url, row.status_index),
        )
        for row, holder in zip(rows, holders, strict=True)
    ]
    with locked_org(actor := wallet_actor(request), offer.org_id):
        # A suspension voids the offer under the same lock, so it comes wholly before or after.
        redeemed = Offer.objects.filter(pk=offer.pk, state=OfferState.REDEEMED)
        if not redeemed.update(state=OfferState.COLLECTED, sealed="", expires_at=timezone.now()):
            raise ended_token(request)
        if proof:
            dpop.spend_proof(proof)
        count_entries(status_list, len(rows), expires_at)
        IssuedCredential.objects.bulk_create(rows)
        for row, credential in zip(rows, credentials, strict=True):
            _record(actor, offer, hidden.made_via, row, credential)
    return credentials


def _signer_for(holder: Holder, issuer: WalletIssuer) -> jose.Signer:
    """An offer was checked to fit the key store with a JWK in it, but a DID can be longer."""
    limit = issuer.max_message_bytes if holder.did else None

    def sign(message: bytes) -> bytes:
        if limit and len(message) > limit:
            detail = (
                "The org cannot sign this credential with so long a DID. Send the key as a jwk."
            )
            raise Refusal(WalletError.INVALID_PROOF, detail)
        return issuer.signer.sign(message)

    return replace(issuer.signer, sign=sign)


def _validity(
    now: datetime, ttl_seconds: int, chain: sdjwt.Chain | None
) -> tuple[datetime, datetime]:
    """Return `iat` and `exp`. Exact times would let verifiers link a batch (RFC 9901, 10.1).

    Both are rounded down, so a credential is valid at once and never outlives its lifetime.
    """
    start, lifetime = now, timedelta(seconds=ttl_seconds)
    if lifetime >= _MIN_ROUNDED_LIFETIME:
        start, lifetime = now.replace(minute=0, second=0), lifetime // _HOUR * _HOUR
    if chain is None:
        return start, start + lifetime
    # A certificate's times link nothing, since all of the org's credentials show them.
    return max(start, min(start_of(chain), now)), min(start + lifetime, end_of(chain))


def _record(
    actor: Actor, offer: Offer, made_via: str, row: IssuedCredential, credential: str
) -> None:
    details = {
        "vct": offer.type.vct,
        "offer": offer.path,
        "offeredVia": made_via,
        "statusList": row.status_list.url,
        "statusIndex": row.status_index,
        # Every presentation holds the signed part, which shows no claim.
        "jwtSha256": digest(credential.partition("~")[0]),
        "expiresAt": row.expires_at.isoformat(),
    }
    type = EventType.WALLET_CREDENTIAL_ISSUED
    audit.record(type, actor, offer.org, row.path, details, member_id=offer.member_id)
