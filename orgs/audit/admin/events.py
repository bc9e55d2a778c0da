"""The audit log, read-only."""

from collections.abc import Mapping
from typing import Any, cast

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import BadRequest
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse

from authority.admin import filters
from authority.admin.pages import as_json, fragment, link, list_url, render, when
from authority.admin.sections import AFTER, KeysetList, Section, View
from orgs.audit.admin.csv_export import stream_csv
from orgs.audit.admin.details import as_facts, changed_lines
from orgs.audit.admin.sentences import Names
from orgs.audit.admin.wording import label, types_worded_with
from orgs.audit.signatures import find_exchange, parse_signature_id
from orgs.models import Event, EventType, Member, Org
from orgs.pages import key_links, owner_filters
from orgs.pages.searching import as_org_name, containing, member_matches, orgs_ever_named

_RECENT_EVENTS = 8
_SEARCHED = ("actor", "via", "org_name", "address", "request_id", "target", "details")


def activity_card(request: HttpRequest, org: Org | None = None) -> str:
    """The newest entries of an org, or of the whole server."""
    events = Event.objects.filter(org_id=org.id) if org else Event.objects.all()
    if not (recent := list(events.order_by("-id")[:_RECENT_EVENTS])):
        return ""
    names = Names(recent)
    rows = [(link(event, when(event.at)), names.sentence(event)) for event in recent]
    log_url = list_url(Event, org=org.id) if org else list_url(Event)
    return fragment(request, "orgs/activity_card", rows=rows, log_url=log_url)


def show(request: HttpRequest, event: Event) -> HttpResponse:
    names = Names([event])
    facts = {
        "When (UTC)": when(event.at),
        "Org" if names.has_org(event) else "Org, since deleted": event.org_name
        and names.org(event),
        "Member": event.member_id and names.member(event),
        "Actor": event.actor,
        "Via": event.via,
        "Address": event.address,
        "Request id": event.request_id,
        "API path": event.target,
    }
    related = {"All of this org": list_url(Event, org=event.org_id)} if event.org_id else {}
    kind = event.via.partition(":")[0]
    if event.org_id and kind in key_links.KINDS and names.has_org(event):
        noun = "spec" if kind == "spec" else "key"
        related[f"What this {noun} left behind"] = key_links.changes_url(event.org_id, event.via)
    return render(
        request,
        "orgs/event",
        label(event.type),
        sentence=names.sentence(event),
        facts=facts,
        details=as_facts({n: v for n, v in event.details.items() if n != "member"}),
        changed_lines=changed_lines(event.details),
        json=as_json(event.details, indent=2),
        related=related,
    )


class Events(Section):
    title = "Audit log"
    when_empty = "Every change and every credential is recorded here."
    actions = None
    list_display = ("time", "what_happened")
    list_filter = (
        owner_filters.of_org("org_id"),
        filters.When,
        filters.one_of("type", **{each: (label(each), Q(type=each)) for each in EventType.values}),
    )
    search_help_text = (
        "An org, a member, a signature's id, a word such as refused, or part of an actor or detail."
    )

    def pages(self) -> Mapping[str, View]:
        return {"export": self.export}

    def row_pages(self) -> Mapping[str, View]:
        return {"change": show}

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        query = request.GET.copy()
        query.pop(AFTER, None)
        return {"Export CSV": f"{list_url(Event, 'export')}?{query.urlencode()}"}

    def prepare(self, rows: list[Any]) -> None:
        names = Names(rows)
        for event in rows:
            event.sentence = names.sentence(event)

    def search(self, rows: QuerySet[Event], text: str) -> QuerySet[Event]:
        if exchange := _exchange_with_id(text):
            return rows.filter(pk=exchange.pk)
        org_ids = orgs_ever_named(text)
        return rows.filter(org_id__in=org_ids) if org_ids else rows

    def scan_for(self, text: str) -> Q | None:
        if _exchange_with_id(text) or orgs_ever_named(text):
            return None
        return _events_matching(text)

    def export(self, request: HttpRequest) -> StreamingHttpResponse:
        try:
            events = cast(KeysetList, self.get_changelist_instance(request))
        except IncorrectLookupParameters:
            raise BadRequest from None
        headers = {"Content-Disposition": 'attachment; filename="audit-log.csv"'}
        return StreamingHttpResponse(
            stream_csv(events), content_type="text/csv; charset=utf-8", headers=headers
        )

    @admin.display(description="When (UTC)")
    def time(self, event: Event) -> str | None:
        return link(event, when(event.at))

    def what_happened(self, event: Any) -> Any:
        return event.sentence


def _exchange_with_id(text: str) -> Event | None:
    """It is found by index, however old it is. Any other digest is searched for as text."""
    signature_id = parse_signature_id(text)
    return find_exchange(signature_id) if signature_id else None


def _events_matching(text: str) -> Q:
    # A look-up by key for each entry read, so the cost does not grow with the number of members.
    member = Member.objects.filter(member_matches(text), pk=OuterRef("member_id"))
    matches = containing(text, *_SEARCHED) | Q(type__in=types_worded_with(text))
    matches |= Q(Exists(member))
    name, _, org_name = text.rpartition("@")
    if name:
        # An exchange's entry has the member's name and org apart, and no email address.
        matches |= Q(org_name=as_org_name(org_name), details__memberName__iexact=name)
        deletions = Event.objects.filter(containing(text, "details"), type=EventType.MEMBER_DELETED)
        matches |= Q(member_id__in=deletions.values("member_id"))
    return matches
