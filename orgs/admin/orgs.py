"""Orgs: their list, and the page that guides set-up."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from authority.admin import filters
from authority.admin.confirming import report
from authority.admin.deleting import DeletingSection
from authority.admin.forms import EditForm, OperationForm
from authority.admin.pages import link, list_url, render, reporting, status, url_of, when
from authority.admin.sections import View
from authority.api.problems import Problem, ProblemType
from authority.holdings import BUNDLES_LAST, counted, effects_of_deletion
from orgs.admin.overview import overview
from orgs.dns.admin import dns_states, last_check, verdict
from orgs.dns.advice import advise
from orgs.dns.checks import check_dns_for_request
from orgs.keys import admin as key_rotation
from orgs.models import Member, Org, SigningKey
from orgs.operations import DEFAULT_KEY_SIZE, create_org, delete_org, update_org
from orgs.pages.actors import actor_of
from orgs.pages.extension_points import ORG_HOLDINGS, ORG_LINKS, ORG_NOTICES
from orgs.pages.fields import key_size_field
from orgs.pages.holdings import counted_subjects
from orgs.pages.searching import as_org_name


class SettingsForm(OperationForm):
    ttl_override_seconds = forms.IntegerField(
        label="TTL override",
        required=False,
        help_text="In seconds; empty for an hour. It matters only to a verifier that checks a "
        "period: the DNSSEC chain must have been valid within this long of the period's end. It "
        "never makes a bundle last longer. It is part of the TXT record, so publish that again "
        "after a change.",
    )
    awala_endpoint = forms.CharField(
        required=False, max_length=2048, help_text="Only if this org has its own Awala middleware."
    )
    oidc_bridge = forms.BooleanField(
        label="OIDC bridge",
        required=False,
        help_text="Let members exchange their VeraId signatures for tokens that clouds accept.",
    )


class EditOrgForm(EditForm, SettingsForm):
    pass


class NewOrgForm(SettingsForm):
    name = forms.CharField(
        label="Domain name",
        help_text="Such as example.com. It needs DNSSEC, and you must be able to add a TXT record.",
        widget=forms.TextInput({"autofocus": True, "autocapitalize": "none"}),
    )
    key_size = key_size_field(f"Default (RSA {DEFAULT_KEY_SIZE})")

    rarely_needed = ("key_size", *SettingsForm.base_fields)


def add(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        org = create_org(actor_of(request), **values)
        messages.success(request, f"Created {org}. Now publish its TXT record.")
        return redirect(url_of(org))

    form = NewOrgForm.of(request)
    return form.submit(create) or render(
        request, "admin/form", "Add an org", form=form, verb="Create"
    )


def show(request: HttpRequest, org: Org) -> HttpResponse:
    def update(values: dict[str, Any]) -> HttpResponse:
        saved = update_org(actor_of(request), org, **values)
        has_changed = any(getattr(saved, name) != getattr(org, name) for name in values)
        report(request, has_changed, "Saved the settings.")
        return redirect(url_of(org))

    form = EditOrgForm.of(request, initial=vars(org))
    return form.submit(update) or render(
        request,
        "orgs/org",
        org,
        org=org,
        form=form,
        related=dict(ORG_LINKS.parts(request, org)),
        notices=ORG_NOTICES.parts(request, org),
        **overview(request, org),
    )


@require_POST
def check_now(request: HttpRequest, org: Org) -> HttpResponse:
    with reporting(request):
        advice = advise(check := check_dns_for_request(org))
        if check.problem:
            messages.error(request, f"DNS does not prove the org's key. {advice.detail}")
        elif check.detail or not all(is_listed for _, is_listed in advice.pending):
            messages.warning(request, advice.detail)
        else:
            messages.success(request, advice.detail)
    return redirect(url_of(org))


class DnsState(filters.Choice):
    title, parameter_name = "DNS", "dns"

    def options(self) -> Mapping[str, tuple[str, Q]]:
        return dns_states()


class Orgs(DeletingSection):
    title, order = "Orgs", "name"
    when_empty = "An org is a domain name with DNSSEC, in whose name this server signs."
    consequences = (
        "An org's signing keys are destroyed for good, unless adopted. Its audit log stays. "
        f"{BUNDLES_LAST}"
    )
    list_display = ("org", "dns", "chain_expires", "members")
    list_filter = (DnsState,)
    search_help_text = "Any part of the name."

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {
            **super().row_pages(),
            "change": show,
            "check": check_now,
            "rotate": key_rotation.act,
        }

    def tools(self, request: HttpRequest) -> Mapping[str, str]:
        return {"Add org": list_url(Org, "add")}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Org]:
        members = Member.objects.filter(org=OuterRef("pk")).values("org").annotate(n=Count("*"))
        orgs = Org.objects.select_related("dns_check").defer("dns_check__messages_base64")
        return orgs.annotate(member_count=Subquery(members.values("n")))

    def search(self, rows: QuerySet[Org], text: str) -> QuerySet[Org]:
        return rows.filter(name__contains=as_org_name(text))

    def subjects(self, request: HttpRequest, rows: Sequence[Org]) -> list[tuple[str, list[str]]]:
        subjects = counted_subjects(request, ORG_HOLDINGS, rows, effects_of_deletion)
        keys = SigningKey.objects.filter(org__in=rows, is_adopted=True)
        adopters = set(keys.values_list("org__name", flat=True))
        for name, effects in subjects:
            if name in adopters:
                effects.append("Its adopted key is only forgotten here, and is not destroyed.")
        return subjects

    def boxes(self, rows: Sequence[Org]) -> Mapping[str, str]:
        if not (count := Member.objects.filter(org__in=rows).count()):
            return {}
        return {
            "cascade": f"Also delete the members: {counted(count, 'member')}, with all that they "
            "hold. Unless this is ticked, an org that has a member is kept."
        }

    def delete(self, request: HttpRequest, row: Org) -> None:
        cascade = "cascade" in request.POST
        try:
            delete_org(actor_of(request), row, cascade=cascade, with_last_admin=False)
        except Problem as problem:
            if problem.type != ProblemType.EXISTING_MEMBERS:
                raise
            raise Problem(problem.type, f"{problem.detail} Tick the box to go on.") from None

    def org(self, org: Org) -> str:
        return link(org)

    @admin.display(description="DNS")
    def dns(self, org: Org) -> str:
        return status(*verdict(last_check(org)))

    @admin.display(description="Chain expires (UTC)")
    def chain_expires(self, org: Org) -> str | None:
        check = last_check(org)
        return when(check.chain_expires_at) if check else None

    def members(self, org: Any) -> int:
        return org.member_count or 0
