"""The form for a signature spec: empty, or filled in from one to be edited or duplicated."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django import forms

from authority.admin.forms import OperationForm, text_area
from authority.admin.pages import as_json
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config import current_config
from authority.oidc import KeySet
from authority.text import storable
from authority.veraid import (
    ATTESTATION_SERVICE_OID,
    KLIENTO_SERVICE_OID,
    VerificationError,
    kliento_plaintext,
)
from authority.veraid.armor import decode_plaintext
from authority.veraid.kliento_tokens import read_kliento_plaintext
from credentials.models import SignatureSpec
from credentials.specs.admin.condition_rows import (
    ConditionsField,
    Row,
    as_rows,
    read_json_object,
    shown_rows,
)
from credentials.specs.admin.presets import PLATFORMS, Platform
from credentials.specs.rules import MAX_TTL_SECONDS
from credentials.specs.serializers import SpecAuthSerializer
from orgs.members.public_keys.operations import check_service_oid
from orgs.models import Event, EventType
from orgs.pages.fields import SCOPE_CHOICES, service_field

# The choices of what to sign that imply a service.
_SERVICES = {
    "kliento": KLIENTO_SERVICE_OID,
    "attestation": ATTESTATION_SERVICE_OID,
    "api": KLIENTO_SERVICE_OID,
}


class JsonObjectField(forms.CharField):
    def clean(self, value: Any) -> dict[str, Any] | None:
        return read_json_object(super().clean(value))


class CopiedClaimsField(forms.CharField):
    """A line for each: `commit = sha`, or `ref` alone to keep the token's name."""

    def prepare_value(self, value: Any) -> Any:
        return as_lines(value) if isinstance(value, Mapping) else value

    def clean(self, value: Any) -> dict[str, str] | None:
        copied: dict[str, str] = {}
        for line in filter(str.strip, super().clean(value).split("\n")):
            name, has_source, claim = map(str.strip, line.partition("="))
            if name in copied:
                raise forms.ValidationError(f'"{storable(name, 100)}" has two lines. Keep one.')
            copied[name] = claim if has_source else name
        return copied or None


def as_lines(copied: Mapping[str, str]) -> str:
    return "\n".join(
        name if name == claim else f"{name} = {claim}" for name, claim in copied.items()
    )


class SpecForm(OperationForm):
    name = forms.CharField(
        required=False, empty_value=None, help_text="To find the spec by, such as Deploy the site."
    )
    provider_issuer_url = forms.CharField(label="Issuer", help_text="Exactly as in the iss claim.")
    jwt_subject_claim = forms.CharField(
        label="Subject claim", help_text="The claim that tells your workload from all others."
    )
    jwt_subject_value = forms.CharField(label="Subject value")
    claims = ConditionsField(
        label="More conditions",
        required=False,
        help_text="A token must meet them all. To allow several values, put each on its own line. "
        'With "matches", * stands for any text and ? for one character.',
    )
    audience = forms.CharField(
        label="Token audience",
        required=False,
        empty_value=None,
        help_text="Only if the platform cannot use the exchange URL as the audience.",
    )

    plaintext_kind = forms.ChoiceField(
        label="Sign",
        choices=[
            ("text", "Text"),
            ("kliento", "A Kliento audience"),
            ("attestation", "The workload's files (an attestation)"),
            ("api", "Access to this server's API"),
            ("base64", "Bytes, in base64"),
        ],
        initial="text",
        widget=forms.RadioSelect,
    )
    plaintext = forms.CharField(
        required=False,
        strip=False,
        widget=text_area(3),
        help_text="The text itself, or for Kliento the URL of the service that will be called. "
        "Leave it empty for an attestation or for API access.",
    )
    copy_claims = CopiedClaimsField(
        label="Claims to copy",
        required=False,
        widget=text_area(4),
        help_text="The signature then says which run it came from. Give a line for each claim of "
        "the token, such as ref, or commit = sha to rename it. Text and bytes cannot carry claims.",
    )
    api_scopes = forms.MultipleChoiceField(
        label="With API access, it may be used for",
        required=False,
        choices=SCOPE_CHOICES,
        widget=forms.CheckboxSelectMultiple,
        help_text="The member's role limits it too.",
    )
    service_oid = service_field(required=False, advice="Only text and bytes need one.")
    ttl_seconds = forms.IntegerField(
        label="Lifetime",
        initial=300,
        required=False,
        help_text=f"In seconds, up to {MAX_TTL_SECONDS}. A signature never outlives the token.",
    )

    jwks_uri = forms.CharField(
        label="Key set URL", required=False, empty_value=None, help_text="In place of discovery."
    )
    jwks = JsonObjectField(
        label="Inline keys",
        required=False,
        widget=text_area(2),
        help_text="A JWK set, for an issuer that this server cannot reach.",
    )
    max_token_age_seconds = forms.IntegerField(
        label="Maximum token age", required=False, help_text="In seconds since it was issued."
    )
    single_use = forms.BooleanField(required=False, help_text="Each token buys one signature.")
    require_dpop = forms.BooleanField(
        label="Require DPoP", required=False, help_text="Refuse tokens not bound to a key."
    )

    headings = {
        "provider_issuer_url": "Which tokens to accept",
        "plaintext_kind": "What to sign",
    }
    rarely_needed = ("jwks_uri", "jwks", "max_token_age_seconds", "single_use", "require_dpop")

    def __init__(self, *arguments: Any, platform: Platform, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.platform, self.initial = platform, _initial_of(platform)
        self.kept: list[str] = []
        for name, example in platform.examples.items():
            self.fields[name].widget.attrs["placeholder"] = example
        for name in platform.required:
            self.fields[name].required = True

    def change_preset(self, previous: Platform) -> None:
        """Replace what the previous preset filled in, and keep all that was typed."""
        data: Any = self.data
        filled_in = _initial_of(previous)
        for name in sorted({*filled_in, *self.initial} - {"claims"}):
            typed, preset = data.get(name, "").strip(), self.initial.get(name, "")
            if typed.replace("\r\n", "\n") in ("", filled_in.get(name)):
                data[name] = preset
            elif name == "copy_claims":
                self.kept.append("The claims to copy that you typed were kept.")
            elif preset and typed != preset:
                self._note_kept(str(self.fields[name].label).lower(), preset)
        untouched = shown_rows(previous.initial.get("claims"))
        rows = [row for row in shown_rows(self["claims"].data) if row not in untouched]
        for row in shown_rows(self.initial.get("claims")):
            if all(row.claim != typed.claim for typed in rows):
                rows.append(row)
            elif row not in rows:
                self._note_kept(f"condition for {row.claim}", " or ".join(row.values))
        self.fields["claims"].widget.put(data, "claims", rows)
        self.keep_unjudged()

    def _note_kept(self, what: str, preset: str) -> None:
        self.kept.append(f"The {what} that you typed was kept. This preset would have {preset}.")

    def clean_jwks(self) -> Any:
        # This is checked now, so that a private key is dropped even if another field is wrong.
        if (jwks := self.cleaned_data["jwks"]) is not None:
            try:
                KeySet.from_jwks(jwks)
            except ValueError as error:
                raise forms.ValidationError(storable(str(error), 500)) from None
        return jwks

    def spec_arguments(self) -> dict[str, Any]:
        return {
            "name": self.cleaned_data["name"],
            "auth": self._auth(),
            "plaintext": self._plaintext(),
            "service_oid": self._service_oid(),
            "ttl_seconds": self.cleaned_data["ttl_seconds"],
            "copy_claims": self._copy_claims(),
            "api_scopes": self._api_scopes(),
        }

    def _copy_claims(self) -> dict[str, str] | None:
        """A preset's own claims are left out where they cannot be signed. Typed ones are not."""
        copied: dict[str, str] | None = self.cleaned_data["copy_claims"]
        is_presets = copied == self.platform.copy_claims
        return (
            None if is_presets and self.cleaned_data["plaintext_kind"] not in _SERVICES else copied
        )

    def _api_scopes(self) -> list[str]:
        scopes: list[str] = self.cleaned_data["api_scopes"]
        if self.cleaned_data["plaintext_kind"] == "api" and not scopes:
            raise field_problem("apiScopes", "Tick what the workload may do in the API.")
        return scopes

    def _auth(self) -> dict[str, Any]:
        names = {api: self.field_for(api) for api in SpecAuthSerializer().get_fields()}
        values = {api: self.cleaned_data[name] for api, name in names.items() if name}
        # An unticked box is an option left out.
        return SpecAuthSerializer.read({n: v for n, v in values.items() if v is not False})

    def _plaintext(self) -> bytes:
        kind, text = self.cleaned_data["plaintext_kind"], self.cleaned_data["plaintext"]
        if kind == "text":
            return str(text).replace("\r\n", "\n").encode()  # Browsers send every line end as CRLF.
        if kind == "base64":
            with checking("plaintext"):
                return decode_plaintext(text)
        if kind != "kliento":
            if text.strip():
                raise field_problem(
                    "plaintext", "Leave this empty, or choose another thing to sign."
                )
            return kliento_plaintext(current_config().public_url) if kind == "api" else b""
        if len(text.split()) != 1:
            raise field_problem("plaintext", "Give one audience, such as https://api.example.com.")
        return kliento_plaintext(text.strip())

    def _service_oid(self) -> str:
        typed: str = self.cleaned_data["service_oid"]
        implied = _SERVICES.get(self.cleaned_data["plaintext_kind"])
        if implied and typed and check_service_oid(typed) != implied:
            raise field_problem(
                "serviceOid", "What you chose to sign has its own: leave this empty."
            )
        return implied or typed


def _initial_of(platform: Platform) -> dict[str, Any]:
    copied = {"copy_claims": as_lines(platform.copy_claims)} if platform.copy_claims else {}
    return {**platform.initial, **copied}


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
            "service_oid": "" if kind in _SERVICES else spec.service_oid,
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
