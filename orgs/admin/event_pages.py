"""The audit log, read-only."""

from collections.abc import Mapping
from typing import cast

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import BadRequest
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils.text import Truncator

from authority.admin import filters
from authority.admin.pages import as_json, link, list_url, render, when
from authority.admin.sections import AFTER, KeysetList, Section, View
from orgs.admin import key_links, owner_filters
from orgs.admin.csv_export import stream_csv
from orgs.admin.searching import as_org_name, containing
from orgs.models import Event, EventType, Org

_SEARCHED = ("actor", "via", "org_name", "address", "request_id", "target", "details")


def label(event_type: str) -> str:
    return event_type.replace("-", " ").capitalize().replace("Api ", "API ")


def headline(event: Event) -> str:
    return link(event, label(event.type) + (f" ({event.count:,} times)" if event.count > 1 else ""))


def summary(event: Event) -> str:
    """The most telling of the details."""
    names = ("detail", "member", "memberName", "serial")
    text = next((event.details[name] for name in names if event.details.get(name)), "")
    return Truncator(str(text)).chars(90)


def show(request: HttpRequest, event: Event) -> HttpResponse:
    facts = {
        "When (UTC)": when(event.at),
        "Org": event.org_name,
        "Actor": event.actor,
        "Via": event.via,
        "Address": event.address,
        "Request id": event.request_id,
        "Target": event.target,
        "Times": event.count,
    }
    related = {"All of this org": list_url(Event, org=event.org_id)} if event.org_id else {}
    if event.org_id and event.via.partition(":")[0] in key_links.KINDS:
        related["What this key left behind"] = key_links.changes_url(event.org_id, event.via)
    text = ("Details", as_json(event.details, indent=2))
    return render(
        request, "admin/record", label(event.type), facts=facts, text=text, related=related
    )


class Events(Section):
    title = "Audit log"
    when_empty = "Every change and every credential is recorded here."
    actions = None
    list_display = ("time", "event", "org", "by", "about")
    list_filter = (
        owner_filters.of_org("org_id"),
        filters.When,
        filters.one_of("type", **{each: (label(each), Q(type=each)) for each in EventType.values}),
    )
    search_help_text = "An org's name, or part of an actor, address, request id, target or detail."

    def pages(self) -> Mapping[str, View]:
        return {"export": self.export}

    def row_pages(self) -> Mapping[str, View]:
        return {"change": show}

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        query = request.GET.copy()
        query.pop(AFTER, None)
        return {"Export CSV": f"{list_url(Event, 'export')}?{query.urlencode()}"}

    def search(self, rows: QuerySet[Event], text: str) -> QuerySet[Event]:
        org = _org_named(text)
        return rows.filter(org_id=org.id) if org else rows

    def scan_for(self, text: str) -> Q | None:
        if _org_named(text):
            return None
        return containing(text, *_SEARCHED)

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
        return when(event.at)

    def event(self, event: Event) -> str:
        return headline(event)

    def org(self, event: Event) -> str:
        return event.org_name

    def by(self, event: Event) -> str:
        return Truncator(event.actor).chars(60)

    def about(self, event: Event) -> str:
        return summary(event)


def _org_named(text: str) -> Org | None:
    return Org.objects.filter(name=as_org_name(text)).first()
