"""Defining, reading and deleting credential types."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from authority.admin.deleting import DeletingSection
from authority.admin.forms import OperationForm, text_area
from authority.admin.pages import as_json, link, list_url, render, url_of, when
from authority.admin.sections import View
from authority.api.problems import field_problem
from credentials.wallet.models import CredentialType
from credentials.wallet.types.display_admin import edit_language, previews
from credentials.wallet.types.form import JsonObjectField
from credentials.wallet.types.operations import create_type, delete_type
from orgs.pages import owner_filters
from orgs.pages.actors import actor_of
from orgs.pages.searching import find_org

_EXAMPLE_SCHEMA = {
    "type": "object",
    "properties": {
        "name": {"type": "string", "title": "Full name"},
        "department": {"type": "string"},
    },
    "required": ["name"],
    "additionalProperties": False,
}


class TypeForm(OperationForm):
    org = forms.CharField(help_text="The domain name of the org that issues it.")
    name = forms.CharField(help_text="For programs, such as badge. It becomes part of a URL.")
    version = forms.CharField(
        initial="1", help_text="Only its card can change later. Anything else needs a new version."
    )
    display_name = forms.CharField(
        required=False, help_text="What wallets call it, such as Staff badge."
    )
    schema = JsonObjectField(
        initial=as_json(_EXAMPLE_SCHEMA, indent=2),
        widget=text_area(16),
        help_text="A JSON Schema for the claims. It is public, and each property becomes a field "
        "of the form for offers.",
    )
    ttl_seconds = forms.IntegerField(
        label="Lifetime in seconds",
        required=False,
        help_text="Empty for a year, which is the most.",
    )
    config_id = forms.CharField(
        label="Config id", required=False, help_text="Empty for NAME_VERSION_sd_jwt."
    )


def add(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        org = find_org(values.pop("org"))
        if org is None:
            raise field_problem("org", "No org has this name.")
        type = create_type(actor_of(request), org, **values)
        messages.success(request, f"Defined {type}.")
        return redirect(url_of(type))

    chosen = find_org(request.GET.get("org", ""))
    form = TypeForm.of(request, initial={"org": chosen.name if chosen else ""})
    trail = [chosen] if chosen else []
    return form.submit(create) or render(
        request, "admin/form", "Define a credential type", form=form, verb="Define", trail=trail
    )


def show(request: HttpRequest, type: CredentialType) -> HttpResponse:
    schema = as_json(type.schema, indent=2)
    return render(
        request,
        "wallet/type",
        type,
        type=type,
        schema=schema,
        cards=previews(type),
        trail=[type.org],
    )


class CredentialTypes(DeletingSection):
    title = "Credential types"
    when_empty = "A type says which claims a credential has, such as a staff badge or a degree."
    consequences = (
        "Offers that wait are ended. Issued credentials stay valid, the schema stays public, "
        "and this name can never have this version again."
    )
    list_display = ("type", "of_org", "name", "version", "created")
    list_filter = (owner_filters.of_org("org"),)
    search_help_text = "Part of the type's name."

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {**super().row_pages(), "change": show, "language": edit_language}

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        return {"Define type": list_url(CredentialType, "add", org=request.GET.get("org", ""))}

    def get_queryset(self, request: HttpRequest) -> QuerySet[CredentialType]:
        return CredentialType.objects.filter(deleted_at=None, org__isnull=False).select_related(
            "org"
        )

    def search(self, rows: QuerySet[CredentialType], text: str) -> QuerySet[CredentialType]:
        return rows.filter(Q(name__icontains=text) | Q(display_name__icontains=text))

    def describe(self, row: CredentialType) -> str:
        return f"{row} of {row.org_name}"

    def delete(self, request: HttpRequest, row: CredentialType) -> None:
        if row.org is None:
            raise Http404
        delete_type(actor_of(request), row.org, row)

    def type(self, type: CredentialType) -> str:
        return link(type, type.display_name)

    @admin.display(description="Org")
    def of_org(self, type: CredentialType) -> str | None:
        return link(type.org) if type.org else None

    @admin.display(description="Created (UTC)")
    def created(self, type: CredentialType) -> str | None:
        return when(type.created_at)
