"""Signature specs."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html
from django.utils.text import Truncator
from django.views.decorators.http import require_POST

from authority.admin.confirming import report
from authority.admin.forms import OperationForm, text_area
from authority.admin.pages import as_json, link, list_url, reporting, status, url_of, when
from authority.admin.sections import View
from authority.claim_conditions import describe_conditions
from authority.db.ids import format_id
from authority.oidc import Check
from credentials.exchange.dry_run import try_token
from credentials.models import SignatureSpec
from credentials.specs.admin.check_wording import describe
from credentials.specs.admin.condition_rows import as_rows
from credentials.specs.admin.filled_forms import EditSpecForm, FilledSpecForm, as_text
from credentials.specs.admin.form import SpecForm
from credentials.specs.admin.presets import PLATFORMS, platform_of, snippet_for
from credentials.specs.operations import create_spec, delete_spec, describe_spec, update_spec
from credentials.specs.refusals import latest_refusals
from credentials.specs.usage import with_last_use
from credentials.specs.warnings import warnings_for
from orgs.access.standing import has_good_standing
from orgs.models import Event, Member
from orgs.pages import key_links
from orgs.pages.actors import actor_of
from orgs.pages.fields import service_name
from orgs.pages.member_items import MemberItems, chosen_member, render_card, render_under
from orgs.pages.searching import containing, owned_by_member


class TokenForm(OperationForm):
    token = forms.CharField(
        widget=text_area(4, placeholder="eyJ…", autocomplete="off"),
        help_text="It goes through the exchange's own checks. Nothing is issued, spent or stored.",
    )


def add(request: HttpRequest) -> HttpResponse:
    def create(_: object) -> HttpResponse:
        spec = create_spec(actor_of(request), member, **form.spec_arguments())
        messages.success(
            request, f"Created the spec.{_if_suspended(spec) or ' Its exchange URL is ready.'}"
        )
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
            spec.name or "Signature spec",
            spec=with_last_use([spec])[0],
            standing=_standing(spec),
            warnings=warnings_for(spec),
            refusals=latest_refusals(spec),
            auth=as_json(spec.auth, indent=2),
            conditions=as_rows(spec.auth.get("claims")),
            service=service_name(spec.service_oid),
            plaintext=_readable(bytes(spec.plaintext)),
            platform=platform_of(spec.auth),
            snippet=snippet_for(spec),
            form=form,
            checks=[describe(check) for check in sorted(checks, key=lambda each: each.ok)],
            failures=sum(not check.ok for check in checks),
            copied=sorted((spec.copy_claims or {}).items()),
            related=_related(spec),
        )

    form = TokenForm.of(request)
    return form.submit(lambda values: page(try_token(spec.id, values["token"]))) or page([])


def _related(spec: SignatureSpec) -> dict[str, str]:
    org_id = spec.member.org_id
    related = {"Events": list_url(Event, org=org_id, q=format_id(spec.id))}
    if spec.api_scopes:
        related[key_links.LABEL] = key_links.changes_url(org_id, spec.via)
    return related


def card(request: HttpRequest, member: Member) -> str:
    def as_row(spec: SignatureSpec) -> tuple[SignatureSpec, str, str, str]:
        return spec, _label(spec), _conditions(spec), _standing(spec)

    specs = member.signature_specs.all()
    return render_card(request, member, "credentials/specs_card", specs, as_row)


def _readable(plaintext: bytes) -> tuple[str, str]:
    """A label, and the plaintext in that form."""
    if (text := as_text(plaintext)) is not None:
        return "Plaintext", text
    return "Plaintext, in base64", base64.b64encode(plaintext).decode()


class Specs(MemberItems):
    title, add_label = "Specs", "Add spec"
    when_empty = "A spec says which workload's tokens buy a signature in a member's name."
    consequences = "A spec's exchange URL stops working at once, and cannot be brought back."
    list_display = ("spec", "accepts", "of_member", "standing", "last_used", "last_refused")
    search_help_text = (
        "Part of the name, a condition, the issuer or the member; an id; or an exchange URL."
    )

    def pages(self) -> Mapping[str, View]:
        return {"add": add}

    def row_pages(self) -> Mapping[str, View]:
        return {
            **super().row_pages(),
            "change": show,
            "edit": edit,
            "duplicate": duplicate,
            "disable": disable,
        }

    def search(self, rows: QuerySet[SignatureSpec], text: str) -> QuerySet[SignatureSpec]:
        in_spec = containing(
            text, "name", "auth__jwtSubjectValue", "auth__providerIssuerUrl", "auth__claims"
        )
        return rows.filter(owned_by_member(text) | in_spec)

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        specs = super().get_changelist_instance(request)
        with_last_use(specs.result_list)
        return specs

    def describe(self, row: SignatureSpec) -> str:
        return f"{_label(row)} of {row.member}"

    def subjects(
        self, request: HttpRequest, rows: Sequence[SignatureSpec]
    ) -> list[tuple[str, list[str]]]:
        def use_of(spec: SignatureSpec) -> str:
            at = spec.last_used_at
            return (
                f"It was last used on {at:%Y-%m-%d at %H:%M} UTC." if at else "It was never used."
            )

        specs = with_last_use(list(rows))
        return [(self.describe(spec), [spec.exchange_url, use_of(spec)]) for spec in specs]

    def delete(self, request: HttpRequest, row: SignatureSpec) -> None:
        delete_spec(actor_of(request), row)

    def spec(self, spec: SignatureSpec) -> str:
        return link(spec, _label(spec))

    def accepts(self, spec: SignatureSpec) -> str:
        hint = spec.auth["providerIssuerUrl"]
        if spec.api_scopes:
            hint += f". It opens the API: {', '.join(spec.api_scopes)}"
        return format_html('{}<div class="hint">{}</div>', _conditions(spec), hint)

    @admin.display(description="Status")
    def standing(self, spec: SignatureSpec) -> str:
        return _standing(spec)

    @admin.display(description="Last used (UTC)")
    def last_used(self, spec: SignatureSpec) -> str | None:
        return when(spec.last_used_at)

    @admin.display(description="Last refused (UTC)")
    def last_refused(self, spec: SignatureSpec) -> str | None:
        return when(spec.last_refused_at)


def _label(spec: SignatureSpec) -> str:
    return spec.name or f"{spec.auth['jwtSubjectClaim']} = {spec.auth['jwtSubjectValue']}"


def _conditions(spec: SignatureSpec) -> str:
    return Truncator(describe_conditions(spec.auth)).chars(300)


def _standing(spec: SignatureSpec) -> str:
    if spec.disabled:
        return status("warning", "Disabled")
    if not has_good_standing(spec.member):
        return status("warning", "Member suspended")
    return status("warning", "Check it") if warnings_for(spec) else status("good", "Enabled")


def edit(request: HttpRequest, spec: SignatureSpec) -> HttpResponse:
    def save(_: object) -> HttpResponse:
        saved = update_spec(actor_of(request), spec, form.require_fresh, **form.spec_arguments())
        has_changed = (saved.revision, describe_spec(saved)) != (spec.revision, describe_spec(spec))
        report(request, has_changed, "Saved the spec. Its exchange URL is the same.")
        return redirect(url_of(spec))

    form = EditSpecForm.of(request, spec=spec)
    return form.submit(save) or render_under(
        request, spec.member, "credentials/spec_form", _title("Edit", spec), form=form, verb="Save"
    )


def duplicate(request: HttpRequest, spec: SignatureSpec) -> HttpResponse:
    def create(_: object) -> HttpResponse:
        copy = create_spec(actor_of(request), spec.member, **form.spec_arguments())
        messages.success(request, "Created the copy, with an exchange URL of its own.")
        return redirect(url_of(copy))

    form = FilledSpecForm.of(request, spec=spec)
    form.initial["name"] = spec.name and f"{spec.name} (copy)"
    return form.submit(create) or render_under(
        request,
        spec.member,
        "credentials/spec_form",
        _title("Duplicate", spec),
        form=form,
        verb="Create",
    )


@require_POST
def disable(request: HttpRequest, spec: SignatureSpec) -> HttpResponse:
    disabled = "enable" not in request.POST
    with reporting(request, spec):
        update_spec(actor_of(request), spec, disabled=disabled)
        state = "disabled" if disabled else "enabled"
        done = f"{state.capitalize()} the spec.{'' if disabled else _if_suspended(spec)}"
        report(request, disabled != spec.disabled, done, f"The spec was already {state}.")
    return redirect(url_of(spec))


def _if_suspended(spec: SignatureSpec) -> str:
    return "" if has_good_standing(spec.member) else " It works once its member is reinstated."


def _title(verb: str, spec: SignatureSpec) -> str:
    return f"{verb} {spec if spec.name else 'the signature spec'}"
