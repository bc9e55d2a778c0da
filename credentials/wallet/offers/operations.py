"""Making an offer, finding it again by its secrets, and withdrawing it."""

import hmac
import json
import secrets
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Any

from django.db.models import F
from django.utils import timezone

from authority import sdjwt
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config.quotas import Quota
from authority.db.ids import parse_id
from authority.exact_numbers import require_exact
from credentials.wallet import addresses
from credentials.wallet.keys.operations import prepare_to_sign
from credentials.wallet.keys.signers import WalletIssuer
from credentials.wallet.models import CredentialType, Flow, Offer, OfferState
from credentials.wallet.models.offers import MAX_WRONG_TX_CODES, WAITING_STATES, Progress
from credentials.wallet.revocation import void_offers
from credentials.wallet.server_tokens import digest, new_secret
from credentials.wallet.types import schemas
from credentials.wallet.types.operations import find_type
from orgs import audit
from orgs.access.actors import Actor
from orgs.access.locking import locked_org
from orgs.access.standing import has_good_standing
from orgs.models import EventType, Member, Org
from orgs.quotas import require_room

DEFAULT_OFFER_SECONDS = 3600
MAX_OFFER_SECONDS = 7 * 24 * 3600
MAX_CLAIMS_BYTES = 16 * 1024
TX_CODE_LENGTH = 6

# What a credential's signed part takes, in base64, besides its names and the digests of its claims.
_SIGNED_BYTES = 600
_SIGNED_BYTES_PER_CLAIM = 62

_ENDINGS = {
    Progress.COLLECTING: "The offer was already used by a wallet.",
    Progress.COLLECTED: "The offer was already used by a wallet.",
    Progress.EXPIRED: "The offer has expired.",
    Progress.WITHDRAWN: "The offer was withdrawn by its issuer.",
    Progress.BLOCKED: "Too many wrong codes were entered, so the offer has ended.",
}


@dataclass(frozen=True, repr=False)
class OfferSecrets:
    """What an offer keeps sealed while it waits."""

    offer_id: str
    code: str  # The pre-authorized code, or the issuer state.
    tx_code: str | None
    claims: Mapping[str, Any]
    made_via: str

    @property
    def link(self) -> str:
        return addresses.offer_link(self.offer_id)


def secrets_of(offer: Offer) -> OfferSecrets:
    return OfferSecrets(**offer.unseal())


def create_offer(
    actor: Actor,
    org: Org,
    config_id: str,
    claims: Mapping[str, Any],
    flow: str | None = None,
    expires_in: int | None = None,
    member_id: str | None = None,
    tx_code: bool | None = None,
) -> tuple[Offer, OfferSecrets]:
    flow, lifetime = _parse_flow(flow), _check_lifetime(expires_in)
    type = _require_type(org, config_id)
    with checking("credential.claims"):
        _check_claims(type, claims)
        _check_signable(prepare_to_sign(org), type, claims)
    # In the authorization code flow, only this code tells the holder from others with the link.
    has_tx_code = tx_code or flow == Flow.AUTHORIZATION_CODE
    hidden = OfferSecrets(
        new_secret(), new_secret(), _new_tx_code() if has_tx_code else None, claims, actor.via
    )
    offer = Offer(
        org=org,
        type=type,
        flow=flow,
        made_by=actor.name,
        made_via=actor.via,
        offer_id_sha256=digest(hidden.offer_id),
        code_sha256=digest(hidden.code),
        expires_at=timezone.now() + lifetime,
    )
    offer.seal(asdict(hidden))
    with locked_org(actor, org.id) as org:
        if not org.wallet_profile:
            raise Problem(ProblemType.WALLET_PROFILE_REQUIRED, "Wallets have just been turned off.")
        if not CredentialType.objects.filter(pk=type.pk, deleted_at=None).exists():
            raise _unknown_type()
        offer.member = None if member_id is None else _require_holder(org, member_id)
        require_room(Quota.WAITING_OFFERS, org.offers.filter(state__in=WAITING_STATES))
        offer.save(force_insert=True)
        details = {"vct": type.vct, "flow": str(flow), "expiresAt": offer.expires_at.isoformat()}
        _record(EventType.WALLET_OFFER_CREATED, actor, offer, details)
    return offer, hidden


def offer_not_found() -> Problem:
    detail = "This org has no offer with this id. An offer is forgotten 14 days after it is made."
    return Problem(ProblemType.OFFER_NOT_FOUND, detail)


def withdraw_offer(actor: Actor, offer: Offer) -> bool:
    """Return False if it had ended with no credential. Raise if it is too late."""
    with locked_org(actor, offer.org_id) as org:
        if org.offers.filter(pk=offer.pk, state=OfferState.COLLECTED).exists():
            detail = "A wallet has already collected this offer. Revoke its credential instead."
            raise Problem(ProblemType.OFFER_COLLECTED, detail)
        return _void_offer(actor, offer, "withdrawn")


def _void_offer(actor: Actor, offer: Offer, reason: str) -> bool:
    """Call in a transaction."""
    if not void_offers(Offer.objects.filter(pk=offer.pk)):
        return False
    _record(EventType.WALLET_OFFER_VOIDED, actor, offer, {"reason": reason})
    return True


def why_ended(**lookup: object) -> str | None:
    """What to tell the holder of one of the offer's secrets. None if it is unknown or waits."""
    offer = Offer.objects.filter(**lookup).first()
    return _ENDINGS.get(offer.progress) if offer else None


def find_offer(state: OfferState, **lookup: object) -> Offer | None:
    """The offer, if it is in this state and may still lead to a credential."""
    offers = Offer.objects.select_related("org", "type").defer("type__display_json")
    for offer in offers.filter(**lookup):
        if offer.state == state and offer.is_waiting:
            return offer
    return None


def _parse_flow(text: str | None) -> Flow:
    try:
        return Flow.PRE_AUTHORIZED if text is None else Flow(text.strip().lower().replace("_", "-"))
    except ValueError:
        raise field_problem("flow", "Choose pre-authorized or authorization-code.") from None


def _check_lifetime(seconds: int | None) -> timedelta:
    if seconds is not None and not 1 <= seconds <= MAX_OFFER_SECONDS:
        raise field_problem("expires_in", f"Choose 1 to {MAX_OFFER_SECONDS} seconds (7 days).")
    return timedelta(seconds=seconds or DEFAULT_OFFER_SECONDS)


def _require_type(org: Org, config_id: str) -> CredentialType:
    if type := find_type(org, config_id.strip()):
        return type
    raise _unknown_type()


def _unknown_type() -> Problem:
    message = "The org has no credential type with this `configId`."
    return field_problem("credential.config_id", message)


def _check_claims(type: CredentialType, claims: Mapping[str, Any]) -> None:
    sdjwt.check_claims(claims)
    require_exact(claims)
    size = len(json.dumps(claims, ensure_ascii=False, separators=(",", ":")).encode())
    if size > MAX_CLAIMS_BYTES:
        raise ValueError(f"Send at most {MAX_CLAIMS_BYTES // 1024} KiB of claims.")
    schemas.check_fit(type.schema, claims)


def _check_signable(issuer: WalletIssuer, type: CredentialType, claims: Mapping[str, Any]) -> None:
    """Refuse an offer that cannot be signed now, rather than when the holder is waiting."""
    if issuer.max_message_bytes:
        names = 2 * len(issuer.iss) + len(type.vct) + len(addresses.base_url())
        room = issuer.max_message_bytes - _SIGNED_BYTES - names * 4 // 3
        if len(claims) > (most := room // _SIGNED_BYTES_PER_CLAIM):
            raise ValueError(
                f"The org's key store can sign at most {most} top-level claims in this profile. "
                "Group some in an object, or use the haip profile."
            )


def _require_holder(org: Org, member_id: str) -> Member:
    member = org.members.filter(pk__in=[parse_id(member_id)]).first()
    if member is None:
        raise field_problem("member_id", "The org has no member with this id.")
    if not has_good_standing(member):
        raise field_problem("member_id", "The member is suspended.")
    return member


def _new_tx_code() -> str:
    return f"{secrets.randbelow(10**TX_CODE_LENGTH):0{TX_CODE_LENGTH}}"


def _record(type: EventType, actor: Actor, offer: Offer, details: dict[str, str]) -> None:
    audit.record(type, actor, offer.org, offer.path, details, member_id=offer.member_id)


def is_right(typed: str, tx_code: str) -> bool:
    return hmac.compare_digest(digits_of(typed).encode(), tx_code.encode())


def digits_of(typed: str) -> str:
    """People type spaces between digits, and their keyboards have digits of their own."""
    return "".join(str(unicodedata.decimal(each, each)) for each in "".join(typed.split()))


def count_wrong(actor: Actor, offer: Offer) -> int:
    """Call in a transaction. Return how many tries are left, and void the offer if none is."""
    row = Offer.objects.filter(pk=offer.pk, state=OfferState.OPEN)
    if not row.update(wrong_tx_codes=F("wrong_tx_codes") + 1):
        return 0
    tries_left = MAX_WRONG_TX_CODES - row.values_list("wrong_tx_codes", flat=True).get()
    if tries_left <= 0:
        _void_offer(actor, offer, "too many wrong codes")
    return tries_left
