from rest_framework.serializers import CharField, ListField

from authority.api.fields import Boolean, Input, Text
from authority.api.output import NullIfBlank, Output
from authority.api.schema import example
from orgs.examples import EXAMPLE_ORG

_PEM = "-----BEGIN CERTIFICATE-----\n..."


@example(
    {
        "self": f"{EXAMPLE_ORG}/wallet",
        "profile": "haip",
        "issuer": "https://authority.example/example.com",
        "did": "did:web:authority.example:example.com",
        "rootCertificate": _PEM,
        "certificateChain": _PEM,
        "csr": "-----BEGIN CERTIFICATE REQUEST-----\n...",
        "warnings": [],
    }
)
class WalletSerializer(Output):
    self = CharField(source="path")
    profile = NullIfBlank()
    issuer = CharField()
    did = CharField()
    rootCertificate = NullIfBlank("root_certificate")
    certificateChain = NullIfBlank("certificate_chain")
    csr = NullIfBlank()
    warnings = ListField(child=CharField(), help_text="Which wallets will refuse the org, and why.")


@example({"certificateChain": _PEM})
class WalletChangeSerializer(Input):
    certificateChain = Text(
        source="certificate_chain",
        required=False,
        allow_null=True,
        help_text="An outside authority's answer to `csr`. Null returns to the org's own root.",
    )


@example({"newRoot": False})
class WalletRotationSerializer(Input):
    newRoot = Boolean(source="new_root", required=False, help_text="Replace haip's root too.")
    emergency = Boolean(
        required=False, help_text="Also revoke every credential, and destroy every older key."
    )
