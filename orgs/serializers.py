from typing import Any

from rest_framework import serializers
from rest_framework.serializers import CharField, DateTimeField, IntegerField

from authority.api.fields import Boolean, Input, Integer, Text
from authority.api.output import Base64, Link, NullIfBlank, Output
from authority.api.problems import ProblemType
from authority.api.schema import example
from orgs.examples import EXAMPLE_ORG, EXAMPLE_PUBLIC_KEY, EXAMPLE_RDATA, EXAMPLE_TIME


class _Pems(serializers.ListField):
    """A list of texts, or one text that holds every certificate."""

    def to_internal_value(self, data: Any) -> list[Any]:
        return super().to_internal_value([data] if isinstance(data, str) else data)


class _OrgSettings(Input):
    awalaEndpoint = Text(source="awala_endpoint", required=False, allow_null=True, max_length=2048)
    ttlOverrideSeconds = Integer(source="ttl_override_seconds", required=False, allow_null=True)
    oidcBridge = Boolean(source="oidc_bridge", required=False, allow_null=True)


@example({"name": "example.com"})
class NewOrgSerializer(_OrgSettings):
    name = Text()
    keySize = Integer(source="key_size", required=False, allow_null=True)

    problem_types = {
        "name": ProblemType.MALFORMED_ORG_NAME,
        "awalaEndpoint": ProblemType.MALFORMED_AWALA_ENDPOINT,
    }


@example({"oidcBridge": True})
class OrgChangeSerializer(_OrgSettings):
    name = Text(required=False, help_text="Only the org's own name is accepted.")
    walletProfile = Text(
        source="wallet_profile",
        required=False,
        allow_null=True,
        help_text="`haip` or `did`. Null turns wallets off.",
    )
    walletProviders = _Pems(
        source="wallet_providers",
        child=Text(),
        required=False,
        allow_null=True,
        help_text="The PEM roots of the providers that must attest each wallet.",
    )
    signedMetadata = Boolean(
        source="signed_metadata",
        required=False,
        allow_null=True,
        help_text="Sign the issuer's metadata for wallets that would take it unsigned too.",
    )

    problem_types = {**NewOrgSerializer.problem_types, "name": ProblemType.INVALID_ORG_NAME}


@example(
    {
        "name": "example.com",
        "self": EXAMPLE_ORG,
        "members": f"{EXAMPLE_ORG}/members",
        "dns": f"{EXAMPLE_ORG}/dns",
        "signingKeys": f"{EXAMPLE_ORG}/signing-keys",
        "events": f"{EXAMPLE_ORG}/events",
        "publicKey": EXAMPLE_PUBLIC_KEY,
        "txtRecordRdata": EXAMPLE_RDATA,
        "ttlOverrideSeconds": 3600,
        "awalaEndpoint": None,
        "oidcBridge": False,
        "walletProfile": None,
        "walletProviders": [],
        "signedMetadata": False,
        "createdAt": EXAMPLE_TIME,
    }
)
class OrgSerializer(Output):
    name = CharField()
    self = CharField(source="path")
    members = Link("members")
    dns = Link("dns")
    signingKeys = Link("signing-keys")
    events = Link("events")
    publicKey = Base64(source="active_key.public_key_der")
    txtRecordRdata = CharField(source="active_key.txt_record_rdata")
    ttlOverrideSeconds = IntegerField(source="ttl_override_seconds")
    awalaEndpoint = NullIfBlank("awala_endpoint")
    oidcBridge = serializers.BooleanField(source="oidc_bridge")
    walletProfile = NullIfBlank("wallet_profile")
    walletProviders = serializers.ListField(source="wallet_providers", child=CharField())
    signedMetadata = serializers.BooleanField(source="signed_metadata")
    createdAt = DateTimeField(source="created_at")
