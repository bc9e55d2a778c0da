"""Making an offer, showing its QR code, and following it until it is collected."""

from collections.abc import Mapping
from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.html import format_html

from authority.admin import filters
from authority.admin.deleting import DeletingSection
from authority.admin.pages import (
    Level,
    link,
    list_url,
    qr_image_uri,
    render,
    reporting,
    status,
    url_of,
    when,
)
from authority.admin.sections import View
from authority.api.problems import Problem, ProblemType
from authority.db.ids import parse_id
from credentials.wallet.models import CredentialType, IssuedCredential, Offer, OfferState
from credentials.wallet.models.offers import WAITING_STATES, Notification, Progress
from credentials.wallet.offers.claim_fields import ADD_ENTRY
from credentials.wallet.offers.form import OfferForm, members_meant
from credentials.wallet.offers.operations import create_offer, secrets_of, why_ended, withdraw_offer
from orgs.models import Member
from orgs.pages import owner_filters
from orgs.pages.actors import actor_of
from orgs.pages.searching import owned_by_member

_LEVELS: dict[Progress, Level] = {
    Progress.WAITING: "warning",
    Progress.COLLECTING: "warning",
    Progress.COLLECTED: "good",
    Progress.BLOCKED: "bad",
}
_NOT_KEPT = (Notification.FAILURE, Notification.DELETED)
_NOTIFICATION_LEVELS: dict[Notification, Level] = {
    Notification.ACCEPTED: "good",
    Notification.FAILURE: "bad",
    Notification.DELETED: "neutral",
}


def add(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        return redirect(url_of(create_offer(actor_of(request), org, type.config_id, **values)[0]))

    types = CredentialType.objects.filter(deleted_at=None, org__isnull=False)
    type = get_object_or_404(types, pk=parse_id(request.GET.get("type", "")))
    org: Any = type.org
    member = Member.objects.filter(
        org=org, pk__in=[parse_id(request.GET.get("member", ""))]
    ).first()
    form = OfferForm.of(
        request, type=type, initial={"member_id": member and _known_by(type, member)}
    )
    if ADD_ENTRY in request.POST:
        form.keep_unjudged()
    elif response := form.submit(create):
        return response
    return render(
        request,
        "wallet/offer_form",
        f"Offer: {type}",
        form=form,
        verb="Make offer",
        trail=[org, type],
    )


def _known_by(type: CredentialType, member: Member) -> str:
    """The most readable text that stands for this member alone."""
    texts = filter(None, (member.email, member.name))
    return next((text for text in texts if members_meant(type, text) == [member]), str(member.id))


def show(request: HttpRequest, offer: Offer) -> HttpResponse:
    context: dict[str, Any] = {}
    if offer.progress == Progress.WAITING:
        with reporting(request):
            hidden = secrets_of(offer)
            context = {"link": hidden.link, "qr": qr_image_uri(hidden.link), "code": hidden.tx_code}
    holder = getattr(offer, "member", None)
    owner = {"member": holder.id} if holder else {"org": offer.org_id}
    return render(
        request,
        "wallet/offer",
        f"Offer: {offer.type}",
        trail=[offer.org],
        offer=offer,
        verdict=_progress(offer),
        holder=holder and link(holder),
        credentials_url=list_url(IssuedCredential, **owner),
        **context,
    )


def _progress(offer: Offer) -> str:
    if offer.notification:
        notification = Notification(offer.notification)
        return status(_NOTIFICATION_LEVELS[notification], notification.label)
    return status(_LEVELS.get(offer.progress, "neutral"), offer.progress.label)


class Offers(DeletingSection):
    title = "Offers"
    verb, done = "Withdraw", "Withdrew"
    when_empty = (
        "An offer is a link or QR code with which one person's wallet collects a credential."
    )
    consequences = (
        "Its link stops working, and its claims are erased. A collected one is not changed."
    )
    list_display = ("offer", "of_org", "holder", "progress", "created")
    list_filter = (
        owner_filters.of_org("org"),
        owner_filters.of_member("member"),
        filters.one_of(
            "state",
            waiting=("Waiting", Q(state__in=WAITING_STATES)),
            collected=("Collected", Q(state=OfferState.COLLECTED)),
            accepted=("Accepted by the wallet", Q(notification=Notification.ACCEPTED)),
            lost=("Collected, but not kept", Q(notification__in=_NOT_KEPT)),
            ended=("Ended uncollected", Q(state__in=[OfferState.EXPIRED, OfferState.VOID])),
        ),
    )
    search_help_text = "Part of the holder's name, email or org; or an id."

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {**super().row_pages(), "change": show}

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        query = {"org": org} if (org := request.GET.get("org")) else {}
        return {"Choose a type to offer": list_url(CredentialType, **query)}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Offer]:
        return Offer.objects.prefetch_related("org", "type", "member__org")

    def search(self, rows: QuerySet[Offer], text: str) -> QuerySet[Offer]:
        return rows.filter(owned_by_member(text))

    def describe(self, row: Offer) -> str:
        return f"{row.type} for {getattr(row, 'member', None) or 'someone who is no member'}"

    def url_after_deleting(self, row: Offer) -> str:
        return url_of(row)

    def delete(self, request: HttpRequest, row: Offer) -> str | None:
        try:
            if withdraw_offer(actor_of(request), row):
                return None
        except Problem as problem:
            if problem.type is not ProblemType.OFFER_COLLECTED:
                raise
            return problem.detail
        return f"It had ended already. {why_ended(pk=row.pk) or ''}"

    def offer(self, offer: Offer) -> str:
        return link(offer, offer.type)

    @admin.display(description="Org")
    def of_org(self, offer: Offer) -> str:
        return offer.type.org_name

    @admin.display(empty_value="No member")
    def holder(self, offer: Offer) -> str | None:
        member = getattr(offer, "member", None)
        return link(member) if member else None

    @admin.display(description="State")
    def progress(self, offer: Offer) -> str:
        return _progress(offer)

    @admin.display(description="Made (UTC)")
    def created(self, offer: Offer) -> str | None:
        maker = f"by {offer.made_by}" if offer.made_by else ""
        return format_html('{} <span class="hint">{}</span>', when(offer.created_at), maker)
