"""The spec's form, filled in from a spec that is to be edited or duplicated."""

import base64
from contextlib import suppress
from typing import Any

from django import forms

from authority.admin.pages import as_json
from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.veraid import (
    KLIENTO_SERVICE_OID,
    VerificationError,
    kliento_plaintext,
)
from authority.veraid.kliento_tokens import read_kliento_plaintext
from credentials.models import SignatureSpec
from credentials.specs.admin.condition_rows import (
    Row,
    as_rows,
)
from credentials.specs.admin.form import IMPLIED_SERVICES, SpecForm
from credentials.specs.admin.presets import PLATFORMS
from orgs.models import Event, EventType


class FilledSpecForm(SpecForm):
    """The form tidies what is typed, so a rule that was not touched is kept exactly as stored."""

    def __init__(self, *arguments: Any, spec: SignatureSpec, **options: Any) -> None:
        super().__init__(*arguments, platform=PLATFORMS["other"], **options)
        self.spec = spec
        kind, plaintext = _typed_plaintext(spec)
        self.initial = {
            **{self.field_for(name) or name: value for name, value in spec.auth.items()},
            "jwks": as_json(spec.auth["jwks"]) if "jwks" in spec.auth else "",
            "name": spec.name,
            "plaintext_kind": kind,
            "plaintext": plaintext,
            # Where the choice implies it, a filled box would only stand in the way of another.
            "service_oid": "" if kind in IMPLIED_SERVICES else spec.service_oid,
            "copy_claims": spec.copy_claims,
            "api_scopes": spec.api_scopes,
            "ttl_seconds": spec.lifetime_seconds,
        }

    def spec_arguments(self) -> dict[str, Any]:
        arguments, stored = super().spec_arguments(), self.spec.auth
        auth = {name: value for name, value in arguments["auth"].items() if value is not None}
        auth = {name: value for name, value in stored.items() if not value} | auth
        if self.data.get("jwt_subject_value") == stored["jwtSubjectValue"]:
            auth["jwtSubjectValue"] = stored["jwtSubjectValue"]
        typed = list(
            zip(
                *(self.request.POST.getlist(f"claims_{part}") for part in Row._fields), strict=False
            )
        )
        for claim, comparison, values in as_rows(stored.get("claims")):
            if (claim, comparison, "\r\n".join(values)) in typed and claim.strip() in auth.get(
                "claims", ()
            ):
                del auth["claims"][claim.strip()]
                auth["claims"][claim] = stored["claims"][claim]
        return {**arguments, "auth": auth}


class EditSpecForm(FilledSpecForm):
    """It carries what it was opened with, so that it cannot undo a change that was made since."""

    opened_revision = forms.IntegerField(widget=forms.HiddenInput)
    opened_name = forms.CharField(widget=forms.HiddenInput, required=False, empty_value=None)

    def __init__(self, *arguments: Any, spec: SignatureSpec, **options: Any) -> None:
        super().__init__(*arguments, spec=spec, **options)
        self.initial.update(opened_revision=spec.revision, opened_name=spec.name)

    def spec_arguments(self) -> dict[str, Any]:
        arguments = super().spec_arguments()
        if arguments["name"] == self.cleaned_data["opened_name"]:
            del arguments["name"]
        return arguments

    def require_fresh(self, current: SignatureSpec) -> None:
        if current.revision == (opened := self.cleaned_data["opened_revision"]):
            return
        edits = Event.objects.filter(
            org_id=current.member.org_id, type=EventType.SIGNATURE_SPEC_UPDATED, target=current.path
        )
        since = [each for each in edits.order_by("-id")[:20] if each.details["revision"] > opened]
        who = ", ".join(sorted({each.actor for each in since})) or "Someone"
        what = ", ".join(sorted({name for each in since for name in each.details["changes"]}))
        detail = (
            f"{who} changed {what or 'this spec'} after you opened this form. "
            "Open the spec again, and repeat your edit."
        )
        raise Problem(ProblemType.INVALID_REQUEST, detail)


def as_text(plaintext: bytes) -> str | None:
    """The plaintext as text, if a browser would show it and send it back unchanged."""
    text = plaintext.decode(errors="surrogateescape")
    return text if text.replace("\n", "").replace("\t", "").isprintable() else None


def _typed_plaintext(spec: SignatureSpec) -> tuple[str, str]:
    plaintext = bytes(spec.plaintext)
    if spec.is_attestation:
        return "attestation", ""
    if spec.api_scopes and plaintext == kliento_plaintext(current_config().public_url):
        return "api", ""
    if spec.service_oid == KLIENTO_SERVICE_OID:
        with suppress(VerificationError):
            audience, _ = read_kliento_plaintext(plaintext)
            is_typable = audience.isprintable() and audience.split() == [audience]
            if is_typable and kliento_plaintext(audience) == plaintext:
                return "kliento", audience
    if (text := as_text(plaintext)) is not None:
        return "text", text
    return "base64", base64.b64encode(plaintext).decode()
