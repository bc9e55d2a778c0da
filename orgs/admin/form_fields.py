"""Fields that several forms have."""

from django import forms

from authority.veraid import KEY_SIZES, KLIENTO_SERVICE_OID, TEST_SERVICE_OID

KEY_SERVICE_ADVICE = (
    "The service that the key is meant for. This does not restrict it: verifiers accept its "
    "signatures for any service that the org's TXT record covers."
)


def service_field(*, required: bool = True, advice: str = "") -> forms.CharField:
    known = f"Kliento is {KLIENTO_SERVICE_OID}, and the test service is {TEST_SERVICE_OID}."
    return forms.CharField(label="Service OID", required=required, help_text=f"{advice} {known}")


def key_size_field(default: str) -> forms.TypedChoiceField:
    choices = [("", default), *((size, f"RSA {size}") for size in KEY_SIZES)]
    return forms.TypedChoiceField(choices=choices, coerce=int, empty_value=None, required=False)
