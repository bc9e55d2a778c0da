"""The authorization code flow: a wallet pushes a request, and the holder approves or denies it."""

import json
import re
from datetime import timedelta
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import salted_hmac

from authority.api.problems import Problem
from authority.config import current_config
from credentials.oauth.errors import Refusal
from credentials.oauth.forms import FormBody, invalid_request
from credentials.wallet import addresses
from credentials.wallet.errors import WalletError
from credentials.wallet.models import AuthorizationRequest, Flow, Offer, OfferState
from credentials.wallet.models.offers import MAX_WRONG_TX_CODES, Progress
from credentials.wallet.offers.operations import (
    count_wrong,
    digits_of,
    find_offer,
    is_right,
    secrets_of,
    why_ended,
)
from credentials.wallet.openid4vci.authorization_details import asks_by_details
from credentials.wallet.openid4vci.clients import (
    WalletClient,
    count_stored_request,
    identify_client,
    read_optional_proof,
    wallet_actor,
)
from credentials.wallet.redirects import check_redirect_uri, with_parameters
from credentials.wallet.server_tokens import digest, new_secret
from orgs.access.actors import Actor
from orgs.access.locking import locked_org
from orgs.models import Org

APPROVE, DENY = "approve", "deny"
REQUEST_SECONDS = 300
# A wallet may start again, but whoever holds an offer must not fill the disk. The oldest goes.
MAX_REQUESTS_PER_OFFER = 20

_CODE_LIFE = timedelta(seconds=60)
_REQUEST_URI_PREFIX = "urn:ietf:params:oauth:request_uri:"
# The answer to such a request names the org's own authorization server as its `iss` (RFC 9207).
_ORG_REQUEST_URI_PREFIX = f"{_REQUEST_URI_PREFIX}org:"
_SHA256_BASE64URL = re.compile(r"[A-Za-z0-9_-]{43}")


class RequestEnded(Exception):
    """The request cannot be answered. The message tells the holder why."""


class OfferEnded(RequestEnded):
    """Starting again would not help either."""


class AlreadyApproved(Exception):
    """The holder has approved the request, and the rest is up to the wallet."""


class WrongTxCode(Exception):
    def __init__(self, tries_left: int) -> None:
        super().__init__()
        self.tries_left = tries_left


def push_request(request: HttpRequest, form: FormBody, org: Org | None) -> str:
    """Store the request (RFC 9126), and return its URI. The shared server has no `org`."""
    now = timezone.now()
    proof = read_optional_proof(request, now)
    code_sha256 = digest(form.required("issuer_state"))
    offer = find_offer(OfferState.OPEN, code_sha256=code_sha256, flow=Flow.AUTHORIZATION_CODE)
    if offer is None:
        raise _no_such_offer(code_sha256)
    if org and org != offer.org:
        raise invalid_request("The issuer_state is not from an offer of this org.")
    client = identify_client(request, form, offer.org, proof, now)
    request_uri = (_ORG_REQUEST_URI_PREFIX if org else _REQUEST_URI_PREFIX) + new_secret()
    pushed = _read_request(form, offer, client)
    pushed.secret_sha256 = digest(_stored_name(request_uri))
    pushed.expires_at = now + timedelta(seconds=REQUEST_SECONDS)
    with locked_org(wallet_actor(request), offer.org_id):
        if not _is_open(offer):
            raise _no_such_offer(code_sha256)
        if (client.proof or client.attestation) and not count_stored_request(offer):
            raise invalid_request("This offer has been started too often. Ask for a new one.")
        client.spend_proofs()
        pushed.save(force_insert=True)
        newest_first = offer.authorization_requests.order_by("-id").values_list("pk", flat=True)
        offer.authorization_requests.filter(
            pk__in=[*newest_first[MAX_REQUESTS_PER_OFFER:]]
        ).delete()
    return request_uri


def find_request(request_uri: str, decision: str = "") -> AuthorizationRequest:
    """The request, if it is undecided or if this decision only repeats the one that was made."""
    decisions = {digest(_secret_of(request_uri, each)): each for each in (APPROVE, DENY)}
    is_undecided = Q(secret_sha256=digest(_stored_name(request_uri)), is_approved=False)
    requests = AuthorizationRequest.objects.select_related("offer__org", "offer__type")
    pushed = requests.filter(is_undecided | Q(secret_sha256__in=decisions)).first()
    if pushed is None:
        raise RequestEnded("This request has expired or has already been answered.")
    progress = pushed.offer.progress
    if pushed.is_approved and progress in (Progress.COLLECTING, Progress.COLLECTED):
        raise AlreadyApproved
    if progress != Progress.WAITING:
        raise OfferEnded(why_ended(pk=pushed.offer_id))
    if pushed.expires_at <= timezone.now():
        raise RequestEnded("This request has expired.")
    if decisions.get(pushed.secret_sha256, decision) != decision:
        raise AlreadyApproved if pushed.is_approved else RequestEnded("This request was cancelled.")
    return pushed


def approve(actor: Actor, org_id: UUID, request_uri: str, typed_tx_code: str) -> str:
    """Return where to send the browser, with the code. A repeat has the same outcome."""
    with locked_org(actor, org_id):
        pushed = find_request(request_uri, APPROVE)
        tx_code = secrets_of(pushed.offer).tx_code
        if tx_code and is_right(typed_tx_code, tx_code):
            return _answer(pushed, request_uri, code=_decide(pushed, request_uri, APPROVE))
        guess = _secret_of(request_uri, f"guess {digits_of(typed_tx_code)}")
        if guess in pushed.wrong_codes:
            tries_left = MAX_WRONG_TX_CODES - pushed.offer.wrong_tx_codes
        else:
            tries_left = count_wrong(actor, pushed.offer)
            _row_of(pushed).update(wrong_codes=[*pushed.wrong_codes, guess])
    if tries_left <= 0:
        raise OfferEnded(why_ended(pk=pushed.offer_id))
    raise WrongTxCode(tries_left)


def deny(actor: Actor, org_id: UUID, request_uri: str) -> str:
    """Return where to send the browser. The offer stays open, and a repeat has the same outcome."""
    with locked_org(actor, org_id):
        pushed = find_request(request_uri, DENY)
        _decide(pushed, request_uri, DENY)
    return _answer(pushed, request_uri, error="access_denied")


def _decide(pushed: AuthorizationRequest, request_uri: str, decision: str) -> str:
    """Spend the request URI, and return the answer's secret. A repeat does not prolong its life."""
    secret = _secret_of(request_uri, decision)
    _row_of(pushed).filter(secret_sha256=digest(_stored_name(request_uri))).update(
        secret_sha256=digest(secret),
        is_approved=decision == APPROVE,
        expires_at=timezone.now() + _CODE_LIFE,
    )
    return secret


def _secret_of(request_uri: str, purpose: str) -> str:
    """Every replica derives the same value, so a repeat can be answered with nothing stored."""
    message, key = json.dumps([_stored_name(request_uri), purpose]), current_config().secret_key
    return salted_hmac("wallet authorization", message, key, algorithm="sha256").hexdigest()


def _stored_name(request_uri: str) -> str:
    """A replica of 1.1 would answer an org's request with the wrong `iss`, so it must find none."""
    # No form can carry a NUL, so nobody can send this name itself.
    return f"{request_uri}\0" if request_uri.startswith(_ORG_REQUEST_URI_PREFIX) else request_uri


def _row_of(pushed: AuthorizationRequest) -> QuerySet[AuthorizationRequest]:
    return AuthorizationRequest.objects.filter(pk=pushed.pk)


def _read_request(form: FormBody, offer: Offer, client: WalletClient) -> AuthorizationRequest:
    if form.optional("request_uri") or form.required("response_type") != "code":
        raise invalid_request("Send response_type=code, and no request_uri.")
    challenge = form.required("code_challenge")
    if form.required("code_challenge_method") != "S256" or not _SHA256_BASE64URL.fullmatch(
        challenge
    ):
        raise invalid_request("Send code_challenge_method=S256, and a challenge of 43 characters.")
    try:
        redirect_uri = check_redirect_uri(form.required("redirect_uri"))
    except ValueError as error:
        raise invalid_request(f"redirect_uri: {error}") from None
    client_id = client.id or form.required("client_id")
    has_details = asks_by_details(form, offer.type)
    # Scopes besides ours are ignored (OpenID4VCI, section 5.1.2).
    if not has_details and offer.type.scope not in form.optional("scope").split():
        raise Refusal(WalletError.INVALID_SCOPE, f"The offer's scope is {offer.type.scope}.")
    return AuthorizationRequest(
        offer=offer,
        client_id=client_id,
        redirect_uri=redirect_uri,
        state=form.optional("state"),
        code_challenge=challenge,
        dpop_thumbprint=_bound_key(form, client),
        has_details=has_details,
    )


def _bound_key(form: FormBody, client: WalletClient) -> str:
    """Return the DPoP key that the request is bound to (RFC 9449, section 10.1)."""
    thumbprint = form.optional("dpop_jkt").strip()
    if thumbprint and not _SHA256_BASE64URL.fullmatch(thumbprint):
        raise invalid_request("dpop_jkt must be a SHA-256 thumbprint, in base64url.")
    if thumbprint and client.proof and thumbprint != client.dpop_thumbprint:
        raise invalid_request("dpop_jkt is not the thumbprint of the DPoP proof's key.")
    return thumbprint or client.dpop_thumbprint


def _is_open(offer: Offer) -> bool:
    return Offer.objects.filter(pk=offer.pk, state=OfferState.OPEN).exists()


def _answer(pushed: AuthorizationRequest, request_uri: str, **outcome: str) -> str:
    state = {"state": pushed.state} if pushed.state else {}
    is_orgs = request_uri.startswith(_ORG_REQUEST_URI_PREFIX)
    server = addresses.issuer_url(pushed.offer.org.name) if is_orgs else addresses.base_url()
    return with_parameters(pushed.redirect_uri, **outcome, **state, iss=server)


def _no_such_offer(code_sha256: str) -> Problem:
    cause = why_ended(code_sha256=code_sha256, flow=Flow.AUTHORIZATION_CODE)
    return invalid_request(cause or "The issuer_state is unknown.")
