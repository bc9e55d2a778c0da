"""An org's page for wallets: its profile, what verifiers need, and its keys."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from authority.admin.confirming import is_confirmed
from authority.admin.forms import EditForm, OperationForm, text_area
from authority.admin.pages import list_url, render, reporting, status, url_of
from authority.api.problems import field_problem
from credentials.wallet.keys import consequences
from credentials.wallet.keys.lifecycle import active_key
from credentials.wallet.keys.operations import (
    describe_wallet,
    lacks_providers,
    rotate_keys,
    set_certificate_chain,
)
from credentials.wallet.models import CredentialType, IssuedCredential, KeyPurpose, Offer
from credentials.wallet.types.operations import live_types
from orgs.models import Org, WalletProfile
from orgs.operations import update_org
from orgs.pages.actors import actor_of
from orgs.pages.searching import as_org_name

_TYPES_SHOWN = 10


class ProfileForm(EditForm):
    wallet_profile = forms.ChoiceField(
        label="Profile",
        required=False,
        choices=[
            ("", "Off"),
            ("haip", "haip: X.509 certificates and ES256, as EU wallets expect"),
            ("did", "did: did:web and EdDSA"),
        ],
        help_text="DNS must prove the org first. Turning it off ends the offers that wait, "
        "and leaves issued credentials valid.",
    )
    wallet_providers = forms.CharField(
        label="Wallet providers",
        required=False,
        widget=text_area(3),
        help_text="Empty to issue to any wallet. With root certificates here, in PEM, "
        "a wallet and its keys must be attested under one of them.",
    )
    signed_metadata = forms.BooleanField(
        label="Prefer signed metadata",
        required=False,
        help_text="A wallet that takes only signed metadata always gets it. Tick this to sign it "
        "for those that take either form too. "
        "They then refuse the org unless they trust its signature.",
    )


class ChainForm(OperationForm):
    certificate_chain = forms.CharField(
        required=False,
        widget=text_area(4),
        help_text="The authority's answer in PEM, with the org's certificate first. "
        "Empty to sign under the org's own root.",
    )


class RotationForm(OperationForm):
    new_root = forms.BooleanField(
        label="Replace the root too",
        required=False,
        help_text="Verifiers must then add the new root beside the one that they have. "
        "Keep a copy of the present root, which earlier credentials need.",
    )
    emergency = forms.CharField(
        label="Only if a key was stolen or lost",
        required=False,
        widget=forms.TextInput({"autocomplete": "off", "autocapitalize": "none"}),
    )

    def __init__(self, *arguments: Any, org: Org, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if org.wallet_profile != WalletProfile.HAIP:
            del self.fields["new_root"]
        at_stake = consequences.of_emergency(org)
        self.fields["emergency"].help_text = (
            f"Type the org's name to also revoke its {at_stake}, and to destroy all its "
            "earlier wallet keys and any root. This cannot be undone."
        )


def show(request: HttpRequest, org: Org) -> HttpResponse:
    def choose(values: dict[str, Any]) -> HttpResponse:
        if "wallet_profile" in values:
            warnings = consequences.of_profile(org, values["wallet_profile"])
            if warnings and not is_confirmed(request):
                return _confirm_profile(request, org, values["wallet_profile"], warnings)
            values["wallet_profile"] = values["wallet_profile"] or None
        if pem := values.get("wallet_providers"):
            values["wallet_providers"] = [pem]
        update_org(actor_of(request), org, **values)
        return done("Saved the wallet settings.")

    def certify(values: dict[str, Any]) -> HttpResponse:
        set_certificate_chain(actor_of(request), org, values["certificate_chain"] or None)
        return done("New credentials carry this certificate.")

    def rotate(values: dict[str, Any]) -> HttpResponse:
        if (typed := values.pop("emergency")) and as_org_name(typed) != org.name:
            raise field_problem("emergency", f"Type {org.name}, or leave this empty.")
        at_stake = consequences.of_emergency(org)
        rotate_keys(actor_of(request), org, emergency=bool(typed), **values)
        has_new_root = org.wallet_profile == WalletProfile.HAIP and (typed or values["new_root"])
        ended = f"Revoked {at_stake}, and destroyed the earlier keys. " if typed else ""
        root = ", under a new root that verifiers need" if has_new_root else ""
        return done(f"{ended}New credentials are signed with a new key{root}.")

    def done(message: str) -> HttpResponse:
        messages.success(request, message)
        return redirect(url_of(org, "wallet"))

    key = active_key(org, org.wallet_profile)
    initial = {
        "wallet_profile": org.wallet_profile,
        "wallet_providers": org.wallet_providers_pem.strip(),
        "signed_metadata": org.signed_metadata,
        "certificate_chain": key.certificates_pem if key and key.is_certified_outside else "",
    }
    steps: dict[str, tuple[type[OperationForm], Callable[[dict[str, Any]], HttpResponse]]] = {
        "profile": (ProfileForm, choose),
        "chain": (ChainForm, certify),
        "rotation": (RotationForm, rotate),
    }
    options: dict[str, dict[str, Any]] = {name: {"initial": initial} for name in steps}
    options["rotation"]["org"] = org
    shown = {name: kind(label_suffix="", **options[name]) for name, (kind, _) in steps.items()}
    sent = request.POST.get("step", "profile")
    if request.method == "POST" and sent in steps:
        kind, operate = steps[sent]
        shown[sent] = kind.of(request, **options[sent])
        if response := shown[sent].submit(operate):
            return response
    return _render(request, org, forms=shown, form=shown.get(sent), key=key)


def notice(request: HttpRequest, org: Org) -> str | None:
    """For the org's own page."""
    if not lacks_providers(org):
        return None
    return format_html(
        '<p class="notice info">The EU\'s reference wallets will refuse this org until it has '
        '<a href="{}">wallet providers</a>.</p>',
        url_of(org, "wallet"),
    )


def _confirm_profile(
    request: HttpRequest, org: Org, profile: str, warnings: list[str]
) -> HttpResponse:
    names = [start + name for name in ProfileForm.base_fields for start in ("", "initial-")]
    return render(
        request,
        "wallet/profile_change",
        f"Switch to the {profile} profile?" if profile else "Turn wallets off?",
        trail=[org],
        org=org,
        consequences=warnings,
        carried={name: request.POST[name] for name in names if name in request.POST},
        verb="Yes, switch" if profile else "Yes, turn off",
    )


def _render(request: HttpRequest, org: Org, **context: Any) -> HttpResponse:
    with reporting(request):
        context["wallet"] = describe_wallet(org)
    profile = org.wallet_profile
    return render(
        request,
        "wallet/profile",
        "Wallets",
        trail=[org],
        org=org,
        verdict=status("good", f"On: {profile}") if profile else status("neutral", "Off"),
        has_did=org.wallet_keys.filter(purpose=KeyPurpose.DID).exists(),
        types=live_types(org).order_by("-id")[:_TYPES_SHOWN],
        related={
            "Credential types": list_url(CredentialType, org=org.id),
            "Offers": list_url(Offer, org=org.id),
            "Issued credentials": list_url(IssuedCredential, org=org.id),
        },
        **context,
    )
