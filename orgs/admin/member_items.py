"""What the sections for a member's keys and specs have in common."""

from collections.abc import Mapping
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from authority.console.admin import filters
from authority.console.admin.deleting import DeletingSection
from authority.console.admin.pages import link, list_url, render, url_of, when
from authority.console.admin.searching import held_by
from orgs.models import Member


class Holdings(DeletingSection):
    add_label: str

    list_filter = (filters.of_org("member__org"), filters.of_member("member"))
    search_help_text = "Part of the member's name, email or org; or an id."

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        if "member" in request.GET:
            return {self.add_label: list_url(self.model, "add", member=request.GET["member"])}
        return {"Choose a member to add one": list_url(Member)}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        # Not joined: a planner may then join every row before it picks the page.
        return super().get_queryset(request).prefetch_related("member__org")

    def search(self, rows: QuerySet[Any], text: str) -> QuerySet[Any]:
        return rows.filter(held_by(text))

    def describe(self, row: Any) -> str:
        return f"{row} of {row.member}"

    def url_after_deleting(self, row: Any) -> str:
        return url_of(row.member)

    @admin.display(description="Member")
    def holder(self, row: Any) -> str:
        return link(row.member)

    @admin.display(description="Created (UTC)")
    def created(self, row: Any) -> str | None:
        return when(row.created_at)


def render_under(
    request: HttpRequest, member: Member, template: str, title: str, **context: Any
) -> HttpResponse:
    return render(request, template, title, member=member, trail=[member.org, member], **context)
