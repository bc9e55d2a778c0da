from rest_framework.serializers import CharField, DateTimeField, IntegerField, SerializerMethodField

from authority.api.fields import Input, StrictInput, Text, TextList
from authority.api.output import Details, NullIfBlank, Output
from authority.api.schema import example
from credentials.wallet.models import TrustedIssuer
from orgs.examples import EXAMPLE_ID, EXAMPLE_ORG, EXAMPLE_TIME

_NEW_ISSUER = {"did": "did:web:university.example", "vcts": ["https://university.example/degree"]}


@example(_NEW_ISSUER)
class NewTrustedIssuerSerializer(StrictInput):
    """Unknown fields are refused, since a mistyped `vcts` would trust the issuer for any type."""

    org = Text(
        source="neighbour", required=False, allow_null=True, help_text="An org that is hosted here."
    )
    did = Text(required=False, allow_null=True, help_text="A did:key, did:jwk or did:web.")
    rootCertificate = Text(
        source="root_certificate", required=False, allow_null=True, help_text="In PEM."
    )
    vcts = TextList(required=False, allow_null=True, help_text="Trust it for these types alone.")


@example({"vcts": _NEW_ISSUER["vcts"]})
class TrustedIssuerChangeSerializer(StrictInput):
    """An entry's party never changes."""

    vcts = TextList(
        required=False, allow_null=True, help_text="These replace its types. Null allows any."
    )


@example(
    {
        "id": EXAMPLE_ID,
        "self": f"{EXAMPLE_ORG}/trusted-issuers/{EXAMPLE_ID}",
        "name": _NEW_ISSUER["did"],
        "org": None,
        "rootCertificate": None,
        **_NEW_ISSUER,
        "createdAt": EXAMPLE_TIME,
    }
)
class TrustedIssuerSerializer(Output):
    id = CharField()
    self = CharField(source="path")
    name = CharField(help_text="The org's name, the DID, or the root's subject.")
    org = SerializerMethodField()
    did = NullIfBlank()
    rootCertificate = NullIfBlank("root_pem")
    vcts = SerializerMethodField()
    createdAt = DateTimeField(source="created_at")

    def get_org(self, issuer: TrustedIssuer) -> str | None:
        return issuer.name if issuer.neighbour_id else None

    def get_vcts(self, issuer: TrustedIssuer) -> list[str] | None:
        return issuer.vcts or None


@example({"uuid": EXAMPLE_ID, "password": "veraid_..."})
class LoginSerializer(Input):
    uuid = Text(allow_blank=True)
    password = Text(allow_blank=True)


class LoginTokenSerializer(Output):
    access_token = CharField()
    token_type = CharField()
    expires_in = IntegerField()


@example({"did": _NEW_ISSUER["did"]})
class NewDidSerializer(StrictInput):
    """Unknown fields are refused: a mistyped `did` would make a key, and `vcts` has no effect."""

    did = Text(required=False, allow_null=True)


@example({"did": "did:key:z6Mk...", "domain_linkage_credential": "eyJ..."})
class ImportedDidSerializer(StrictInput):
    did = Text()
    domain_linkage_credential = Text()


class DidSerializer(Output):
    did = CharField()
    did_document = Details()
