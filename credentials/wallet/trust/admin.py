"""The admin pages of trusted issuers."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.defaultfilters import pluralize

from authority.admin.deleting import DeletingSection
from authority.admin.forms import EditForm, OperationForm, text_area
from authority.admin.pages import link, list_url, render, url_of, when
from authority.admin.sections import View
from authority.api.problems import field_problem
from credentials.wallet.models import TrustedIssuer
from credentials.wallet.trust.operations import distrust_issuer, limit_issuer, trust_issuer
from credentials.wallet.trust.parties import entry_of
from orgs.pages import owner_filters
from orgs.pages.actors import actor_of
from orgs.pages.searching import find_org

_KINDS = {"org": "An org on this server", "did": "A DID", "rootCertificate": "A root certificate"}
_ISSUER_FIELDS = ("neighbour", "did", "root_certificate")


class TypesField(forms.CharField):
    def __init__(self) -> None:
        super().__init__(
            label="Only these types",
            required=False,
            widget=text_area(3),
            help_text="One type URL (vct) to a line. Empty allows any type, except those that "
            "other orgs host on this server.",
        )

    def clean(self, value: Any) -> list[str] | None:
        return [line for line in super().clean(value).splitlines() if line.strip()] or None

    def has_changed(self, initial: Any, data: Any) -> bool:
        return (initial or "").splitlines() != (data or "").splitlines()


class TypesForm(EditForm):
    vcts = TypesField()


class TrustForm(OperationForm):
    verifier = forms.CharField(
        label="Org", help_text="The domain name of the org that will accept the credentials."
    )
    neighbour = forms.CharField(
        label="Another org on this server", required=False, empty_value=None
    )
    did = forms.CharField(
        label="Or a DID",
        required=False,
        empty_value=None,
        help_text="A did:key, did:jwk or did:web.",
    )
    root_certificate = forms.CharField(
        label="Or a root certificate",
        required=False,
        empty_value=None,
        widget=text_area(6, placeholder="-----BEGIN CERTIFICATE-----"),
        help_text=(
            "This trusts every issuer that the root certifies, each under its own name. "
            "For an issuer with a self-signed certificate, give that."
        ),
    )
    vcts = TypesField()

    headings = {"neighbour": "Whom it trusts", "vcts": "For what"}

    def clean(self) -> None:
        if sum(1 for name in _ISSUER_FIELDS if self.data.get(name, "").strip()) != 1:
            self.add_error("neighbour", "Fill in exactly one of these three fields.")

    def field_for(self, api_path: str) -> str | None:
        return "neighbour" if api_path == "org" else super().field_for(api_path)


def add(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        org = find_org(values.pop("verifier"))
        if org is None:
            raise field_problem("verifier", "No org has this name.")
        issuer = trust_issuer(actor_of(request), org, by_super_admin=True, **values)
        messages.success(request, _now_trusts(issuer))
        return redirect(list_url(TrustedIssuer, org=org.id))

    chosen = find_org(request.GET.get("org", ""))
    form = TrustForm.of(request, initial={"verifier": chosen.name if chosen else ""})
    trail = [chosen] if chosen else []
    return form.submit(create) or render(
        request, "admin/form", "Trust an issuer", form=form, verb="Trust", trail=trail
    )


def show(request: HttpRequest, row: TrustedIssuer) -> HttpResponse:
    def save(values: dict[str, Any]) -> HttpResponse:
        if "vcts" in values:
            messages.success(request, _now_trusts(limit_issuer(actor_of(request), row, **values)))
        else:
            messages.info(request, "Nothing was changed.")
        return redirect(url_of(issuer))

    issuer = (entry := entry_of(row)) or row
    form = TypesForm.of(request, initial={"vcts": "\n".join(issuer.vcts)})
    return form.submit(save) or render(
        request,
        "wallet/trusted_issuer",
        "Trusted issuer",
        issuer=issuer,
        has_ended=entry is None,
        kind=_KINDS[issuer.kind],
        form=form,
        trail=[row.org],
    )


def _now_trusts(issuer: TrustedIssuer) -> str:
    count = len(issuer.vcts)
    types = f"only {count} type{pluralize(count)}" if count else "any type"
    return f"{issuer.org} now trusts {issuer} for {types}."


class TrustedIssuers(DeletingSection):
    title = "Trusted issuers"
    verb, done = "Remove", "Removed"
    when_empty = "An org accepts only its own credentials, until it trusts another issuer."
    consequences = (
        "Its credentials fail from the next answer on, unless a trusted root covers them."
    )
    list_display = ("issuer", "kind", "of_org", "types", "created")
    list_filter = (owner_filters.of_org("org"),)
    search_help_text = "Part of the issuer's name or DID."

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {**super().row_pages(), "change": show}

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        return {"Trust an issuer": list_url(TrustedIssuer, "add", org=request.GET.get("org", ""))}

    def get_queryset(self, request: HttpRequest) -> QuerySet[TrustedIssuer]:
        return TrustedIssuer.objects.select_related("org")

    def search(self, rows: QuerySet[TrustedIssuer], text: str) -> QuerySet[TrustedIssuer]:
        return rows.filter(name__icontains=text)

    def describe(self, row: TrustedIssuer) -> str:
        return f"{row}, trusted by {row.org}"

    def url_after_deleting(self, row: TrustedIssuer) -> str:
        return list_url(TrustedIssuer, org=row.org_id)

    def delete(self, request: HttpRequest, row: TrustedIssuer) -> None:
        distrust_issuer(actor_of(request), row)

    def issuer(self, issuer: TrustedIssuer) -> str:
        return link(issuer)

    def kind(self, issuer: TrustedIssuer) -> str:
        return _KINDS[issuer.kind]

    @admin.display(description="Trusted by")
    def of_org(self, issuer: TrustedIssuer) -> str:
        return link(issuer.org)

    def types(self, issuer: TrustedIssuer) -> str:
        return f"{len(issuer.vcts)} listed" if issuer.vcts else "Any"

    @admin.display(description="Added (UTC)")
    def created(self, issuer: TrustedIssuer) -> str | None:
        return when(issuer.created_at)
