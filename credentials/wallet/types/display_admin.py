"""Previewing a type's card, and editing it in one language at a time."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from authority.admin.forms import OperationForm
from authority.admin.pages import render, url_of
from credentials.wallet.models import CredentialType
from credentials.wallet.types.cards import title_of
from credentials.wallet.types.display import MAX_LOGO_BYTES, Entry, logo_uri
from credentials.wallet.types.operations import set_language
from orgs.pages.actors import actor_of

# Each wallet has its own colours for a card that names none. The preview uses these.
_PLAIN_CARD = {"backgroundColor": "#e0e4ea", "textColor": "#1c2430"}
_COLOUR_HELP = "Such as #1b6088. Empty to leave it to the wallet."


class LanguageForm(OperationForm):
    locale = forms.CharField(label="Language", help_text="A tag, such as en or pt-BR.")
    name = forms.CharField(help_text="What wallets call the credential in this language.")
    description = forms.CharField(required=False)
    background_color = forms.CharField(
        label="Background colour", required=False, help_text=_COLOUR_HELP
    )
    text_color = forms.CharField(label="Text colour", required=False, help_text=_COLOUR_HELP)
    logo = forms.FileField(
        required=False,
        widget=forms.FileInput({"accept": "image/png", "data-max-bytes": MAX_LOGO_BYTES}),
        help_text=f"A PNG of up to {MAX_LOGO_BYTES // 1024} KiB.",
    )
    keeps_logo = forms.BooleanField(
        label="Use the logo in the preview, unless a file is chosen", required=False, initial=True
    )

    headings = {"label_0": "What the claims are called"}

    def __init__(self, *, type: CredentialType, start: Entry, **options: Any) -> None:
        self.type, self.start = type, start
        colours = {
            "background_color": start.get("backgroundColor"),
            "text_color": start.get("textColor"),
        }
        super().__init__(initial=start | colours, **options)
        if "logo" not in start:
            del self.fields["keeps_logo"]
        self.initial.pop("logo", None)
        for number, claim in enumerate(type.claim_names):
            self.fields[f"label_{number}"] = forms.CharField(
                label=f"Label of {claim}",
                required=False,
                initial=start.get("claims", {}).get(claim),
                widget=forms.TextInput({"placeholder": title_of(type, claim) or claim}),
            )

    def entry(self, values: Mapping[str, Any]) -> Entry:
        kept = self.start.get("logo") if values.get("keeps_logo") else None
        labels = {c: values[f"label_{number}"] for number, c in enumerate(self.type.claim_names)}
        return {
            **{name: values[name] for name in ("locale", "name", "description")},
            "backgroundColor": values["background_color"],
            "textColor": values["text_color"],
            "logo": logo_uri(values["logo"].read()) if values["logo"] else kept,
            "claims": {claim: label for claim, label in labels.items() if label},
        }


def edit_language(request: HttpRequest, type: CredentialType) -> HttpResponse:
    """The query names the language to edit. Without one, the form adds a language."""

    def save(values: dict[str, Any]) -> HttpResponse:
        set_language(actor_of(request), org, type, locale, form.entry(values))
        return done("Saved the card. Wallets that hold the credential may keep the earlier one.")

    def done(message: str) -> HttpResponse:
        messages.success(request, message)
        return redirect(url_of(type))

    org: Any = type.org
    locale = request.GET.get("locale")
    if locale and "remove" in request.POST:
        set_language(actor_of(request), org, type, locale, None)
        return done("Removed the language.")
    start = _starting_entry(type, locale)
    form = LanguageForm.of(request, type=type, start=start)
    if saved := form.submit(save):
        return saved
    if "logo" in request.FILES and "logo" not in form.errors:
        form.add_error("logo", "Choose the file again, because the browser has forgotten it.")
    return render(
        request,
        "wallet/type_language",
        f"The card in {locale}" if locale else "Add a language to the card",
        form=form,
        locale=locale,
        card=_preview(type, start),
        plain=_PLAIN_CARD,
        trail=[org, type],
    )


def previews(type: CredentialType) -> list[Entry]:
    return [_preview(type, entry) for entry in type.display or [{"name": type.display_name}]]


def _starting_entry(type: CredentialType, locale: str | None) -> Entry:
    if not locale:  # A further language starts with the looks of the first.
        first = type.display[0] if type.display else {"locale": "en", "name": type.display_name}
        own = ("locale", "description", "claims") if type.display else ()
        return {name: value for name, value in first.items() if name not in own}
    for entry in type.display:
        if entry["locale"] == locale:
            return entry
    raise Http404


def _preview(type: CredentialType, entry: Entry) -> Entry:
    given = entry.get("claims", {})
    labels = [given.get(claim) or title_of(type, claim) or claim for claim in type.claim_names]
    return {**_PLAIN_CARD, **entry, "issuer": type.org_name, "labels": labels}
