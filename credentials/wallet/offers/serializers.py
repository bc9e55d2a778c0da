from drf_spectacular.utils import extend_schema_field
from rest_framework.serializers import CharField, ChoiceField, DateTimeField, SerializerMethodField

from authority.api.fields import Boolean, Input, Integer, JsonObject, StrictInput, Text
from authority.api.output import NullIfBlank, Output
from authority.api.schema import example
from credentials.wallet.models.offers import Notification, Offer, Progress
from credentials.wallet.offers.operations import DEFAULT_OFFER_SECONDS, MAX_OFFER_SECONDS
from credentials.wallet.types.serializers import EXAMPLE_VCT
from orgs.examples import EXAMPLE_ID, EXAMPLE_ORG, EXAMPLE_TIME


class OfferedCredentialSerializer(StrictInput):
    config_id = Text()
    claims = JsonObject()

    def _objection(self, unknown_field: str, absent: list[str]) -> str:
        for field in NewOfferSerializer().fields.keys() - {"credential"}:
            if self.could_mean(unknown_field, field):
                return f"Put {field} beside `credential`, and not inside it."
        return super()._objection(unknown_field, absent)


@example({"credential": {"config_id": "badge_1_sd_jwt", "claims": {"name": "Alice"}}})
class NewOfferSerializer(Input):
    credential = OfferedCredentialSerializer()
    flow = Text(
        required=False,
        allow_null=True,
        help_text="`pre-authorized`, the default, or `authorization-code`.",
    )
    expires_in = Integer(
        required=False,
        allow_null=True,
        help_text=f"1 to {MAX_OFFER_SECONDS} seconds. By default, {DEFAULT_OFFER_SECONDS}.",
    )
    member_id = Text(
        required=False, allow_null=True, help_text="The holder, whose suspension revokes it."
    )
    tx_code = Boolean(
        required=False, allow_null=True, help_text="Also ask the holder for six digits."
    )


class MadeOfferSerializer(Output):
    self = CharField(help_text="Where to follow or withdraw the offer. It is no secret.")
    offer_id = CharField()
    credential_offer_uri = CharField()
    deep_link = CharField()
    expires_at = DateTimeField()
    tx_code = CharField(required=False, help_text="Six digits, to send apart from the link.")


@example(
    {
        "id": EXAMPLE_ID,
        "self": f"{EXAMPLE_ORG}/offers/{EXAMPLE_ID}",
        "vct": EXAMPLE_VCT,
        "state": "waiting",
        "notification": None,
        "notifiedAt": None,
        "flow": "pre-authorized",
        "member": EXAMPLE_ID,
        "holder": "alice@example.com",
        "createdBy": "admin@example.com",
        "createdVia": f"api-key:{EXAMPLE_ID}",
        "createdAt": EXAMPLE_TIME,
        "expiresAt": "2027-01-31T13:00:00Z",
    }
)
class OfferSerializer(Output):
    id = CharField()
    self = CharField(source="path")
    vct = CharField(source="type.vct")
    state = ChoiceField(
        Progress.values, source="progress", help_text="Five wrong codes make it `blocked`."
    )
    notification = SerializerMethodField(help_text="What the wallet last said became of it.")
    notifiedAt = DateTimeField(source="notified_at", allow_null=True)
    flow = CharField()
    member = CharField(source="member_id", allow_null=True, help_text="The holder's id.")
    holder = SerializerMethodField(help_text="The holder, as NAME@ORG or ORG/ID.")
    createdBy = NullIfBlank("made_by")
    createdVia = NullIfBlank("made_via")
    createdAt = DateTimeField(source="created_at")
    expiresAt = DateTimeField(source="expires_at", help_text="When it ends, or when it ended.")

    def get_holder(self, offer: Offer) -> str | None:
        member = getattr(offer, "member", None)
        return str(member) if member else None

    @extend_schema_field({"type": "string", "nullable": True, "enum": [*Notification.values, None]})
    def get_notification(self, offer: Offer) -> str | None:
        return offer.notification or None
