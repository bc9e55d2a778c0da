"""The notification endpoint, where a wallet says what became of the credentials it collected."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpRequest
from django.utils import timezone

from authority.api.bodies import read_json
from authority.api.problems import Problem, ProblemType
from authority.oidc.dpop_proofs import DpopProof
from credentials.oauth.errors import Refusal
from credentials.wallet.errors import WalletError
from credentials.wallet.models import Offer, OfferState
from credentials.wallet.models.offers import Notification
from credentials.wallet.openid4vci.access_tokens import (
    ended_token,
    overused_token,
    proving_possession,
    token_digest,
)
from credentials.wallet.openid4vci.clients import count_stored_request, wallet_actor
from credentials.wallet.server_tokens import digest
from orgs import audit
from orgs.access import dpop
from orgs.access.locking import locked_org
from orgs.models import EventType


def notification_id(offer: Offer) -> str:
    """It is derived from the offer's token, so nothing more is stored."""
    return digest(f"notification {offer.token_sha256}")


def take_notification(request: HttpRequest) -> None:
    offer = Offer.objects.filter(token_sha256=token_digest(request)).first()
    if offer is None or not (offer.is_waiting or offer.takes_notifications):
        raise ended_token(request)
    with proving_possession(request, offer, timezone.now()) as proof:
        try:
            named_id, event = read_notification(read_json(request))
        except Problem as problem:
            raise _invalid_request(problem.detail) from None
        if offer.state != OfferState.COLLECTED or named_id != notification_id(offer):
            detail = "Send the notification_id that came with this token's credentials."
            raise Refusal(WalletError.INVALID_NOTIFICATION_ID, detail)
        try:
            _record(request, offer, event, proof)
        except Problem as problem:
            if problem.type is ProblemType.ORG_NOT_FOUND:
                raise ended_token(request) from None
            raise


def read_notification(body: Mapping[str, Any]) -> tuple[str, Notification]:
    """The description is dropped, because a wallet might put anything about its holder there."""
    named_id, event = body.get("notification_id"), body.get("event")
    if not isinstance(named_id, str) or not named_id:
        raise _invalid_request("Send the notification_id, as text.")
    if event not in Notification.values:
        raise _invalid_request(f"Send an event, one of {', '.join(Notification.values)}.")
    if not isinstance(body.get("event_description"), str | None):
        raise _invalid_request("Send event_description as text, or leave it out.")
    return named_id, Notification(str(event))


def _record(
    request: HttpRequest, offer: Offer, event: Notification, proof: DpopProof | None
) -> None:
    """The offer keeps the latest event, and a repeat of it changes nothing."""
    with locked_org(actor := wallet_actor(request), offer.org_id) as org:
        unlike = org.offers.filter(pk=offer.pk).exclude(notification=event)
        is_news = unlike.update(notification=event, notified_at=timezone.now())
        if (is_news or proof) and not count_stored_request(offer):
            raise overused_token(request)
        if proof:
            dpop.spend_proof(proof)
        if is_news:
            type, details = EventType.WALLET_NOTIFICATION_RECEIVED, {"event": event.value}
            audit.record(type, actor, org, offer.path, details, member_id=offer.member_id)


def _invalid_request(description: str) -> Refusal:
    return Refusal(WalletError.INVALID_NOTIFICATION_REQUEST, description)
