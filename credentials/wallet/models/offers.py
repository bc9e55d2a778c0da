"""What an org offers, and the way from an offer to an access token."""

import json
from datetime import timedelta
from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone

from authority.db.ids import new_id
from credentials.wallet import addresses
from orgs.models import Member, Org
from orgs.models.sealing import Sealed

MAX_WRONG_TX_CODES = 5
# How long an access token still opens the notification endpoint after it has collected.
NOTIFICATION_SECONDS = 300


class CredentialType(models.Model):
    """Credentials point to it, so it is never erased, and only its display can change."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    org = models.ForeignKey(Org, models.SET_NULL, null=True, related_name="credential_types")
    org_name = models.CharField(max_length=253)
    name = models.CharField(max_length=64)
    version = models.CharField(max_length=64)
    display_name = models.CharField(max_length=200)
    config_id = models.CharField(max_length=160)
    # Text, since PostgreSQL's JSON would lose the order of the claims.
    schema_json = models.TextField()
    # How wallets draw its card: a list with an entry for each language, or blank for none.
    display_json = models.TextField(blank=True, default="", db_default="")
    ttl_seconds = models.PositiveIntegerField()
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    deleted_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["org_name", "name", "version"], name="vct_is_unique"),
            models.UniqueConstraint(
                fields=["org", "config_id"],
                condition=Q(deleted_at__isnull=True),
                name="config_id_is_unique",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.display_name} (version {self.version})"

    @property
    def path(self) -> str:
        return f"/orgs/{self.org_name}/credential-types/{self.id}"

    @property
    def vct(self) -> str:
        return addresses.type_url(self.org_name, self.name, self.version)

    @property
    def scope(self) -> str:
        return f"{self.org_name}:{self.config_id}"

    @cached_property
    def schema(self) -> dict[str, Any]:
        return dict(json.loads(self.schema_json))

    @cached_property
    def display(self) -> list[dict[str, Any]]:
        return list(json.loads(self.display_json or "[]"))

    @property
    def claim_names(self) -> list[str]:
        return list(self.schema.get("properties", ()))


class Flow(models.TextChoices):
    PRE_AUTHORIZED = "pre-authorized"
    AUTHORIZATION_CODE = "authorization-code"


class OfferState(models.TextChoices):
    OPEN = "open"
    REDEEMED = "redeemed"  # A wallet holds its access token.
    COLLECTED = "collected"
    EXPIRED = "expired"
    VOID = "void"


class Progress(models.TextChoices):
    """An offer's state as people are told it. The stored state does not say why it is void."""

    WAITING = "waiting", "Not collected yet"
    COLLECTING = "collecting", "A wallet is collecting it"
    COLLECTED = "collected", "Collected"
    EXPIRED = "expired", "Expired"
    WITHDRAWN = "withdrawn", "Withdrawn"
    BLOCKED = "blocked", "Ended by five wrong codes"


class Notification(models.TextChoices):
    """What a wallet says became of the credentials that it collected (OpenID4VCI, section 11.1)."""

    ACCEPTED = "credential_accepted", "Accepted by the wallet"
    FAILURE = "credential_failure", "The wallet failed to store it"
    DELETED = "credential_deleted", "Discarded by the holder"


class Offer(Sealed):
    """Its claims and codes are sealed while it waits, and erased when it ends."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    org = models.ForeignKey(Org, models.CASCADE, related_name="offers", db_index=False)
    type = models.ForeignKey(CredentialType, models.CASCADE, related_name="offers", db_index=False)
    member = models.ForeignKey(Member, models.CASCADE, null=True, related_name="offers")
    flow = models.CharField(max_length=18, choices=Flow)
    state = models.CharField(max_length=9, choices=OfferState, default=OfferState.OPEN)
    # The maker, as the audit log names them. Both are blank if release 1.1 made the offer.
    made_by = models.TextField(blank=True, default="", db_default="")
    made_via = models.TextField(blank=True, default="", db_default="")
    offer_id_sha256 = models.CharField(max_length=64)
    # This is the digest of the pre-authorized code or of the issuer state, depending on the flow.
    code_sha256 = models.CharField(max_length=64)
    token_sha256 = models.CharField(max_length=64, null=True)  # noqa: DJ001
    # The wallet that redeemed it, and the key that its token is bound to.
    client_id = models.TextField(blank=True)
    dpop_thumbprint = models.CharField(max_length=43, blank=True)
    wrong_tx_codes = models.PositiveSmallIntegerField(default=0)
    # The requests that left something behind without ending the offer.
    stored_requests = models.PositiveSmallIntegerField(default=0)
    # The wallet's latest notification. It is blank until one comes, and many wallets send none.
    notification = models.CharField(
        max_length=19, choices=Notification, blank=True, default="", db_default=""
    )
    notified_at = models.DateTimeField(null=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    # For a redeemed offer this is the access token's expiry, and for an ended one, when it ended.
    expires_at = models.DateTimeField()

    class Meta:
        indexes = [
            models.Index(fields=["org", "id"], name="offers_of_org"),
            models.Index(fields=["state", "org"], name="offers_by_state"),
        ]
        constraints = [
            models.UniqueConstraint(fields=["offer_id_sha256"], name="offer_id_is_unique"),
            models.UniqueConstraint(fields=["code_sha256"], name="offer_code_is_unique"),
            models.UniqueConstraint(fields=["token_sha256"], name="access_token_is_unique"),
        ]

    def __str__(self) -> str:
        return f"offer {self.id}"

    @property
    def path(self) -> str:
        return f"{self.org.path}/offers/{self.id}"

    @property
    def is_waiting(self) -> bool:
        return self.state in WAITING_STATES and self.expires_at > timezone.now()

    @property
    def takes_notifications(self) -> bool:
        since = timezone.now() - timedelta(seconds=NOTIFICATION_SECONDS)
        return self.state == OfferState.COLLECTED and self.expires_at > since

    @property
    def progress(self) -> Progress:
        if self.is_waiting:
            return Progress.WAITING if self.state == OfferState.OPEN else Progress.COLLECTING
        if self.state == OfferState.VOID:
            is_blocked = self.wrong_tx_codes >= MAX_WRONG_TX_CODES
            return Progress.BLOCKED if is_blocked else Progress.WITHDRAWN
        return Progress.COLLECTED if self.state == OfferState.COLLECTED else Progress.EXPIRED


WAITING_STATES = (OfferState.OPEN, OfferState.REDEEMED)


def with_progress(*wanted: Progress) -> Q:
    """The offers whose `progress` is now one of these."""
    is_due = Q(expires_at__lte=timezone.now())
    is_blocked = Q(wrong_tx_codes__gte=MAX_WRONG_TX_CODES)
    conditions = {
        Progress.WAITING: Q(~is_due, state=OfferState.OPEN),
        Progress.COLLECTING: Q(~is_due, state=OfferState.REDEEMED),
        Progress.COLLECTED: Q(state=OfferState.COLLECTED),
        Progress.EXPIRED: Q(state=OfferState.EXPIRED) | Q(is_due, state__in=WAITING_STATES),
        Progress.WITHDRAWN: Q(~is_blocked, state=OfferState.VOID),
        Progress.BLOCKED: Q(is_blocked, state=OfferState.VOID),
    }
    return Q(*(conditions[each] for each in wanted), _connector=Q.OR)


def still_waiting() -> Q:
    """The offers that `is_waiting` is true of."""
    return with_progress(Progress.WAITING, Progress.COLLECTING)


class AuthorizationRequest(models.Model):
    """A pushed request (RFC 9126). Once it is approved, it holds the authorization code."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    offer = models.ForeignKey(Offer, models.CASCADE, related_name="authorization_requests")
    # This is the digest of the request URI at first, and of its answer's secret afterwards.
    secret_sha256 = models.CharField(max_length=64, unique=True)
    is_approved = models.BooleanField(default=False)
    client_id = models.TextField()
    redirect_uri = models.TextField()
    state = models.TextField(blank=True)
    code_challenge = models.CharField(max_length=43)
    dpop_thumbprint = models.CharField(max_length=43, blank=True)
    # The token response then has `authorization_details` too.
    has_details = models.BooleanField(default=False, db_default=False)
    # Keyed digests of the wrong codes that have been counted, so that a repeat costs no try.
    wrong_codes = models.JSONField(default=list, db_default=[])
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"authorization request {self.id}"
