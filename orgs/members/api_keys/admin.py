"""Making, rotating and revoking API keys."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from authority.admin.forms import OperationForm
from authority.admin.pages import when
from authority.admin.sections import View
from orgs.members.api_keys import operations
from orgs.models import ApiKey, Member
from orgs.pages import key_links
from orgs.pages.actors import actor_of
from orgs.pages.fields import SCOPE_CHOICES
from orgs.pages.member_items import MemberItems, chosen_member, render_card, render_under
from orgs.pages.searching import containing


class ApiKeyForm(OperationForm):
    name = forms.CharField(help_text="What will use it, such as terraform.")
    scopes = forms.MultipleChoiceField(
        label="It may be used for",
        choices=SCOPE_CHOICES,
        widget=forms.CheckboxSelectMultiple,
        initial=["manage"],
        help_text="Tick only what the program needs. The member's role limits the key too.",
    )
    expires_at = forms.DateTimeField(
        label="Expires (UTC)",
        required=False,
        widget=forms.DateTimeInput({"type": "datetime-local"}),
        help_text="Empty for a key that works until it is revoked.",
    )

    def clean_scopes(self) -> list[str]:
        """The form starts with `manage` ticked, and someone who ticks another wants less."""
        scopes: list[str] = self.cleaned_data["scopes"]
        if "manage" in scopes and len(scopes) > 1:
            raise forms.ValidationError("Untick manage to limit the key, or tick it alone.")
        return scopes


class RotationForm(OperationForm):
    overlap_seconds = forms.TypedChoiceField(
        label="The old key works for",
        coerce=int,
        choices=[(0, "No longer"), (3600, "An hour"), (86_400, "A day"), (604_800, "A week")],
        initial=operations.DEFAULT_OVERLAP_SECONDS,
        help_text="Give the new key to whatever uses the old one before then.",
    )


def add(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        _, secret = operations.create_api_key(actor_of(request), member, **values)
        use = f"Sent in the header X-API-Key or as a Bearer token, it acts as {member}."
        return render_under(request, member, "orgs/secret", "API key", secret=secret, use=use)

    member, form = chosen_member(request), ApiKeyForm.of(request)
    return form.submit(create) or render_under(
        request, member, "admin/form", "Make an API key", form=form, verb="Make key"
    )


def rotate(request: HttpRequest, key: ApiKey) -> HttpResponse:
    def replace(values: dict[str, Any]) -> HttpResponse:
        _, secret, old = operations.rotate_api_key(actor_of(request), key, **values)
        use = f"It replaces {key}, which works until {old.expires_at:%Y-%m-%d %H:%M} UTC."
        return render_under(request, key.member, "orgs/secret", "API key", secret=secret, use=use)

    form = RotationForm.of(request)
    return form.submit(replace) or render_under(
        request, key.member, "admin/form", f"Rotate {key}", form=form, verb="Make successor"
    )


def card(request: HttpRequest, member: Member) -> str:
    return render_card(request, member, "orgs/api_keys_card", member.api_keys.all())


class ApiKeys(MemberItems):
    title, add_label = "API keys", "Make API key"
    verb, done = "Revoke", "Revoked"
    when_empty = "An API key lets a program call the management API as one member."
    consequences = "A revoked key is refused from its next request on."
    list_display = ("key", "holder", "created", "expires", "last_used", "changes")
    search_help_text = "Part of the key's or the member's name, an id, or how the key starts."

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {**super().row_pages(), "rotate": rotate}

    def search(self, rows: QuerySet[ApiKey], text: str) -> QuerySet[ApiKey]:
        is_shown = Q(starts_with__startswith=text.rstrip("…")) | Q(
            key_sha256__startswith=text.lower()[:12]
        )
        return super().search(rows, text) | rows.filter(containing(text, "name") | is_shown)

    def delete(self, request: HttpRequest, row: ApiKey) -> None:
        operations.revoke_api_key(actor_of(request), row)

    def key(self, key: ApiKey) -> str:
        shown = f"{key.starts_with}…" if key.starts_with else f"SHA-256 {key.fingerprint}…"
        return format_html('{} <span class="hint"><code>{}</code></span>', key.name, shown)

    @admin.display(description="Member and scopes")
    def holder(self, key: ApiKey) -> str:
        scopes = ", ".join(key.scopes)
        return format_html('{} <span class="hint">{}</span>', self.of_member(key), scopes)

    @admin.display(description="Expires (UTC)", empty_value="Never")
    def expires(self, key: ApiKey) -> str | None:
        return when(key.expires_at)

    @admin.display(description="Last used (UTC)", empty_value="Never")
    def last_used(self, key: ApiKey) -> str | None:
        return when(key.last_used_at)

    def changes(self, key: ApiKey) -> str:
        url = key_links.changes_url(key.member.org_id, key.via)
        return format_html('<a href="{}">{}</a>', url, key_links.LABEL)
