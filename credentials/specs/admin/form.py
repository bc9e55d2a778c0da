"""The form for a signature spec."""

from collections.abc import Mapping
from typing import Any

from django import forms

from authority.admin.forms import OperationForm, text_area
from authority.api.problems import checking, field_problem
from authority.config import current_config
from authority.oidc import KeySet
from authority.text import storable
from authority.veraid import (
    ATTESTATION_SERVICE_OID,
    KLIENTO_SERVICE_OID,
    kliento_plaintext,
)
from authority.veraid.armor import decode_plaintext
from credentials.specs.admin.condition_rows import (
    ConditionsField,
    read_json_object,
    shown_rows,
)
from credentials.specs.admin.presets import Platform
from credentials.specs.rules import MAX_TTL_SECONDS
from credentials.specs.serializers import SpecAuthSerializer
from orgs.members.public_keys.operations import check_service_oid
from orgs.pages.fields import SCOPE_CHOICES, service_field

# The choices of what to sign that imply a service.
IMPLIED_SERVICES = {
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
        widget=text_area(9),
        help_text="The signature then says which run it came from. Give a line for each claim of "
        "the token, such as ref, or commit = sha to rename it. Only Kliento and attestations "
        "take them.",
    )
    api_scopes = forms.MultipleChoiceField(
        label="Its API access may be used for",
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
        can_copy = self._service_oid() in IMPLIED_SERVICES.values()
        return copied if can_copy or copied != self.platform.copy_claims else None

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
        implied = IMPLIED_SERVICES.get(self.cleaned_data["plaintext_kind"])
        if implied and typed and check_service_oid(typed) != implied:
            raise field_problem(
                "serviceOid", "What you chose to sign has its own: leave this empty."
            )
        return implied or typed


def _initial_of(platform: Platform) -> dict[str, Any]:
    copied = {"copy_claims": as_lines(platform.copy_claims)} if platform.copy_claims else {}
    return {**platform.initial, **copied}
