"""Fields that several forms have."""

from typing import Any

from django import forms

from authority.veraid import KEY_SIZES
from authority.veraid.asn1.oids import SERVICES_BY_NAME
from orgs.access.scopes import MEANINGS
from orgs.models import Org
from orgs.pages.searching import as_org_name

SCOPE_CHOICES = [(name, f"{name}: {meaning}") for name, meaning in MEANINGS.items()]


class OrgField(forms.CharField):
    def __init__(self) -> None:
        super().__init__(help_text="Its domain name.")

    def clean(self, value: Any) -> Any:
        if org := Org.objects.filter(name=as_org_name(super().clean(value))).first():
            return org
        raise forms.ValidationError("No org has this name. Add the org first.")


class ServiceField(forms.CharField):
    def to_python(self, value: Any) -> str:
        text = super().to_python(value) or ""
        return SERVICES_BY_NAME.get(text.lower(), text)


KEY_SERVICE_ADVICE = (
    "The service that the key is meant for. This does not restrict it: verifiers accept its "
    "signatures for any service that the org's TXT record covers."
)


def service_field(*, required: bool = True, advice: str = "") -> forms.CharField:
    known = f"Give an OID, or one of the names {', '.join(SERVICES_BY_NAME)}."
    return ServiceField(label="Service OID", required=required, help_text=f"{known} {advice}")


def service_name(oid: str) -> str:
    return next(
        (f"{name} ({oid})" for name, known in SERVICES_BY_NAME.items() if known == oid), oid
    )


def key_size_field(default: str) -> forms.TypedChoiceField:
    choices = [("", default), *((size, f"RSA {size}") for size in KEY_SIZES)]
    return forms.TypedChoiceField(choices=choices, coerce=int, empty_value=None, required=False)


class WordsField(forms.Field):
    """A list of words, typed with spaces or commas between them."""

    def to_python(self, value: object) -> list[str]:
        return self.prepare_value(value).replace(",", " ").split()

    def prepare_value(self, value: object) -> str:
        return " ".join(value) if isinstance(value, list) else str(value or "")

    def has_changed(self, initial: object, data: object) -> bool:
        return self.to_python(initial) != self.to_python(data)
