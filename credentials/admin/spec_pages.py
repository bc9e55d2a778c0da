"""Signature specs. A spec never changes, so that its exchange URL always means the same."""

import base64
from collections.abc import Mapping
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from authority.admin.forms import OperationForm, text_area
from authority.admin.pages import as_json, link, list_url, url_of
from authority.admin.sections import View
from authority.oidc import Check
from credentials.admin.check_wording import describe
from credentials.admin.condition_rows import as_rows
from credentials.admin.presets import PLATFORMS, platform_of, snippet_for
from credentials.admin.spec_form import SpecForm
from credentials.dry_run import try_token
from credentials.models import SignatureSpec
from credentials.specs import create_spec, delete_spec
from orgs.admin.actors import actor_of
from orgs.admin.form_fields import service_name
from orgs.admin.member_items import MemberItems, chosen_member, render_card, render_under
from orgs.admin.searching import owned_by_member
from orgs.models import Event, Member


class TokenForm(OperationForm):
    token = forms.CharField(
        widget=text_area(4, placeholder="eyJ…", autocomplete="off"),
        help_text="It goes through the exchange's own checks. Nothing is issued, spent or stored.",
    )


def add(request: HttpRequest) -> HttpResponse:
    def create(_: object) -> HttpResponse:
        spec = create_spec(actor_of(request), member, **form.spec_arguments())
        messages.success(request, "Created the spec. Its exchange URL is ready.")
        return redirect(url_of(spec))

    member = chosen_member(request)
    platform = PLATFORMS.get(request.GET.get("platform", ""), PLATFORMS["other"])
    form = SpecForm.of(request, platform=platform)
    if (previous := request.POST.get("previous_preset")) is not None:
        form.change_preset(PLATFORMS.get(previous, PLATFORMS["other"]))
    elif created := form.submit(create):
        return created
    return render_under(
        request,
        member,
        "credentials/spec_form",
        "Add a signature spec",
        form=form,
        verb="Create",
        platform=platform,
        platforms=PLATFORMS,
    )


def show(request: HttpRequest, spec: SignatureSpec) -> HttpResponse:
    def page(checks: list[Check]) -> HttpResponse:
        return render_under(
            request,
            spec.member,
            "credentials/spec",
            "Signature spec",
            spec=spec,
            auth=as_json(spec.auth, indent=2),
            conditions=as_rows(spec.auth.get("claims")),
            service=service_name(spec.service_oid),
            plaintext=_readable(bytes(spec.plaintext)),
            platform=platform_of(spec.auth),
            snippet=snippet_for(spec),
            form=form,
            checks=[describe(check) for check in sorted(checks, key=lambda each: each.ok)],
            failures=sum(not check.ok for check in checks),
            related={"Events": list_url(Event, org=spec.member.org_id, q=spec.id)},
        )

    form = TokenForm.of(request)
    return form.submit(lambda values: page(try_token(spec.id, values["token"]))) or page([])


def card(request: HttpRequest, member: Member) -> str:
    return render_card(request, member, "credentials/specs_card", member.signature_specs.all())


def _readable(plaintext: bytes) -> tuple[str, str]:
    """A label, and the plaintext in that form."""
    text = plaintext.decode(errors="surrogateescape")
    if text.replace("\n", "").replace("\t", "").isprintable():
        return "Plaintext", text
    return "Plaintext, in base64", base64.b64encode(plaintext).decode()


class Specs(MemberItems):
    title, add_label = "Specs", "Add spec"
    when_empty = "A spec says which workload's tokens buy a signature in a member's name."
    consequences = "A spec's exchange URL stops working at once, and cannot be brought back."
    list_display = ("subject", "issuer", "of_member", "created")
    search_help_text = "Part of the subject, issuer or member; an id; or an exchange URL."

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {**super().row_pages(), "change": show}

    def search(self, rows: QuerySet[SignatureSpec], text: str) -> QuerySet[SignatureSpec]:
        in_auth = Q(auth__jwtSubjectValue__icontains=text) | Q(
            auth__providerIssuerUrl__icontains=text
        )
        return rows.filter(owned_by_member(text) | in_auth)

    def describe(self, row: SignatureSpec) -> str:
        return f"{_subject(row)} of {row.member}"

    def delete(self, request: HttpRequest, row: SignatureSpec) -> None:
        delete_spec(actor_of(request), row)

    @admin.display(description="Accepts")
    def subject(self, spec: SignatureSpec) -> str:
        return link(spec, _subject(spec))

    def issuer(self, spec: SignatureSpec) -> Any:
        return spec.auth["providerIssuerUrl"]


def _subject(spec: SignatureSpec) -> str:
    return f"{spec.auth['jwtSubjectClaim']} = {spec.auth['jwtSubjectValue']}"
