from typing import Any, Literal

from drf_spectacular.utils import extend_schema_field
from rest_framework.serializers import (
    CharField,
    DateTimeField,
    IntegerField,
    JSONField,
    ListField,
    SerializerMethodField,
    ValidationError,
)

from authority.api.fields import Input, Integer, JsonObject, StrictInput, Text
from authority.api.output import Details, Output
from authority.api.schema import example
from credentials.wallet.models import CredentialType
from credentials.wallet.types import cards
from credentials.wallet.types.display import MAX_LANGUAGES
from orgs.examples import EXAMPLE_ID, EXAMPLE_ORG, EXAMPLE_TIME

EXAMPLE_VCT = "https://authority.example/schemas/example.com:badge/1"
_DISPLAY = [
    {
        "locale": "de",
        "name": "Dienstausweis",
        "backgroundColor": "#1b6088",
        "textColor": "#ffffff",
        "claims": {"name": "Vollständiger Name"},
    }
]
_NEW_TYPE = {
    "name": "badge",
    "version": "1",
    "displayName": "Staff badge",
    "schema": {"type": "object", "properties": {"name": {"type": "string"}}, "required": ["name"]},
    "display": _DISPLAY,
}
_OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}
_DISPLAY_HELP = "How wallets draw the card, with one entry for each language."


class DisplayEntrySerializer(StrictInput):
    locale = Text(help_text="A language tag, such as `en` or `pt-BR`.")
    name = Text()
    description = Text(allow_blank=True, **_OPTIONAL)
    backgroundColor = Text(allow_blank=True, help_text="Such as `#1b6088`.", **_OPTIONAL)
    textColor = Text(allow_blank=True, **_OPTIONAL)
    logo = Text(allow_blank=True, help_text="A PNG of up to 32 KiB, as a data URI.", **_OPTIONAL)
    claims = JsonObject(help_text="A label for each top-level claim, by its name.", **_OPTIONAL)


class _Display(ListField):
    def __init__(self) -> None:
        super().__init__(child=DisplayEntrySerializer(), help_text=_DISPLAY_HELP, **_OPTIONAL)

    def to_internal_value(self, data: Any) -> list[Any]:
        # The length is checked first, since comparing unknown fields with ours takes time.
        if isinstance(data, list) and len(data) > MAX_LANGUAGES:
            raise ValidationError(f"Give at most {MAX_LANGUAGES} languages.")
        return super().to_internal_value(data)


@extend_schema_field(DisplayEntrySerializer(many=True))
class _StoredDisplay(JSONField):
    """An entry shows only the fields that it has."""


@example(_NEW_TYPE)
class NewCredentialTypeSerializer(Input):
    name = Text()
    version = Text()
    schema = JsonObject()
    displayName = Text(source="display_name", required=False, allow_null=True)
    configId = Text(source="config_id", required=False, allow_null=True)
    ttlSeconds = Integer(source="ttl_seconds", required=False, allow_null=True)
    display = _Display()


@example({"display": _DISPLAY})
class CredentialTypeChangeSerializer(Input):
    display = _Display()


@example(
    {
        "id": EXAMPLE_ID,
        "self": f"{EXAMPLE_ORG}/credential-types/{EXAMPLE_ID}",
        "vct": EXAMPLE_VCT,
        "configId": "badge_1_sd_jwt",
        **_NEW_TYPE,
        "ttlSeconds": 31_536_000,
        "createdAt": EXAMPLE_TIME,
    }
)
class CredentialTypeSerializer(Output):
    id = CharField()
    self = CharField(source="path")
    vct = CharField()
    configId = CharField(source="config_id")
    name = CharField()
    version = CharField()
    displayName = CharField(source="display_name")
    schema = Details()
    ttlSeconds = IntegerField(source="ttl_seconds")
    display = _StoredDisplay(help_text=_DISPLAY_HELP)
    createdAt = DateTimeField(source="created_at")


class TypeMetadataSerializer(Output):
    vct = CharField()
    name = CharField(source="display_name")
    display = SerializerMethodField()
    claims = SerializerMethodField()
    credentialType = SerializerMethodField()
    version = CharField()
    status = SerializerMethodField()
    schema = Details()

    def get_display(self, type: CredentialType) -> list[dict[str, Any]]:
        return cards.type_display(type)

    def get_claims(self, type: CredentialType) -> list[dict[str, Any]]:
        return cards.type_claims(type)

    def get_credentialType(self, type: CredentialType) -> str:  # noqa: N802
        return f"{type.org_name}:{type.name}"

    def get_status(self, type: CredentialType) -> Literal["active", "deleted"]:
        return "active" if type.org_id and not type.deleted_at else "deleted"
