"""The JSON of signature specs, in and out."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import PolymorphicProxySerializer, extend_schema_field
from rest_framework import serializers
from rest_framework.serializers import CharField

from authority.api.fields import Boolean, Input, Integer, JsonObject, StrictInput, Text, TextList
from authority.api.output import Base64, Details, Output
from authority.api.problems import ProblemType
from authority.api.schema import example
from authority.veraid.armor import decode_plaintext
from credentials.models import SignatureSpec
from credentials.specs.warnings import warnings_for
from orgs.examples import EXAMPLE_ID, EXAMPLE_MEMBER, EXAMPLE_OID, EXAMPLE_TIME

EXAMPLE_SPEC = {
    "name": "release",
    "auth": {
        "type": "oidc-discovery",
        "providerIssuerUrl": "https://token.actions.githubusercontent.com",
        "jwtSubjectClaim": "repository_id",
        "jwtSubjectValue": "123456",
        "claims": {"ref": {"glob": "refs/tags/v*"}, "event_name": "push"},
    },
    "serviceOid": EXAMPLE_OID,
    "ttlSeconds": 300,
    "plaintext": "SGVsbG8gd29ybGQ=",
}
EXAMPLE_SAVED_SPEC = {
    "id": EXAMPLE_ID,
    "self": f"{EXAMPLE_MEMBER}/signature-specs/{EXAMPLE_ID}",
    "exchangeUrl": f"https://authority.example.com/credentials/signatureBundles/{EXAMPLE_ID}",
    **EXAMPLE_SPEC,
    "member": "alice@example.com",
    "disabled": False,
    "copyClaims": None,
    "apiScopes": None,
    "warnings": [],
    "createdAt": EXAMPLE_TIME,
    "lastUsedAt": EXAMPLE_TIME,
    "lastRefusedAt": None,
}
_SET_BY_SERVER = (
    EXAMPLE_SAVED_SPEC.keys() - EXAMPLE_SPEC.keys() - {"disabled", "copyClaims", "apiScopes"}
)


class SpecAuthSerializer(StrictInput):
    type = Text(required=False)
    providerIssuerUrl = Text(max_length=2048)
    jwtSubjectClaim = Text(max_length=256)
    jwtSubjectValue = Text(max_length=2048, trim_whitespace=False)
    claims = JsonObject(required=False, allow_null=True)
    audience = Text(required=False, allow_null=True, max_length=2048)
    jwksUri = Text(required=False, allow_null=True, max_length=2048)
    jwks = JsonObject(required=False, allow_null=True)
    singleUse = Boolean(required=False, allow_null=True)
    maxTokenAgeSeconds = Integer(required=False, allow_null=True)
    requireDpop = Boolean(required=False, allow_null=True)


_AUTH_FIELDS = tuple(SpecAuthSerializer().get_fields())


class _SpecContent(StrictInput):
    name = Text(required=False, allow_null=True, help_text="Unique among the member's specs.")
    disabled = Boolean(required=False, allow_null=True)
    serviceOid = Text(source="service_oid")
    ttlSeconds = Integer(source="ttl_seconds", required=False, allow_null=True)
    plaintext = Text(
        required=False,
        allow_blank=True,
        allow_null=True,
        help_text="In base64. Every spec needs one, except a spec for attestations.",
    )
    copyClaims = JsonObject(
        source="copy_claims",
        required=False,
        allow_null=True,
        help_text="For Kliento and attestations: from each output name to a claim of the token.",
    )
    apiScopes = TextList(
        source="api_scopes",
        required=False,
        allow_null=True,
        help_text="For Kliento, with this server as the audience: what its bundles may do here.",
    )

    problem_types = {
        "ttlSeconds": ProblemType.SIGNATURE_SPEC_INVALID_TTL,
        "providerIssuerUrl": ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER,
        "auth.providerIssuerUrl": ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER,
    }

    def to_internal_value(self, data: Any) -> Any:
        """What was read can be sent back."""
        return super().to_internal_value({n: data[n] for n in data if n not in _SET_BY_SERVER})

    def validate_plaintext(self, text: str | None) -> bytes | None:
        try:
            return None if text is None else decode_plaintext(text)
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None


class NewSpecSerializer(_SpecContent):
    auth = SpecAuthSerializer()


@example({"disabled": True})
class SpecChangeSerializer(_SpecContent):
    auth = SpecAuthSerializer(required=False, help_text="Replaces all of the spec's auth.")
    serviceOid = Text(source="service_oid", required=False)


class NewFlatSpecSerializer(_SpecContent, SpecAuthSerializer):
    """The older form, with the fields of `auth` at the top level."""

    jwtSubjectClaim = Text(max_length=256, required=False)
    jwtSubjectField = Text(max_length=256, required=False, help_text="Or jwtSubjectClaim.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        claims = {attrs.pop(n) for n in ("jwtSubjectField", "jwtSubjectClaim") if n in attrs}
        if len(claims) != 1:
            message = "Name one claim, here or as jwtSubjectClaim."
            raise serializers.ValidationError({"jwtSubjectField": [message]})
        auth = {name: attrs.pop(name) for name in _AUTH_FIELDS if name in attrs}
        return {**attrs, "auth": {**auth, "jwtSubjectClaim": claims.pop()}}


ANY_NEW_SPEC = PolymorphicProxySerializer(
    "AnyNewSpec", [NewSpecSerializer, NewFlatSpecSerializer], resource_type_field_name=None
)


def is_flat(body: Mapping[str, Any]) -> bool:
    return "auth" not in body and any(name in body for name in _AUTH_FIELDS)


@extend_schema_field(SpecAuthSerializer)
class _StoredAuth(Details):
    """Shown as stored, without the options that were left out."""


@example(EXAMPLE_SAVED_SPEC)
class SpecSerializer(Output):
    id = CharField()
    self = CharField(source="path")
    exchangeUrl = CharField(source="exchange_url")
    member = CharField(help_text="As name@org, or org/id for a bot.")
    name = CharField(allow_null=True)
    disabled = serializers.BooleanField()
    auth = _StoredAuth()
    serviceOid = CharField(source="service_oid")
    ttlSeconds = serializers.IntegerField(source="lifetime_seconds")
    plaintext = Base64(help_text="It is empty in a spec for attestations.")
    copyClaims = serializers.DictField(source="copy_claims", child=CharField(), allow_null=True)
    apiScopes = serializers.ListField(source="api_scopes", child=CharField(), allow_null=True)
    warnings = serializers.SerializerMethodField(help_text="What is legal, but probably wrong.")
    createdAt = serializers.DateTimeField(source="created_at")
    lastUsedAt = serializers.DateTimeField(source="last_used_at", allow_null=True)
    lastRefusedAt = serializers.DateTimeField(source="last_refused_at", allow_null=True)

    def get_warnings(self, spec: SignatureSpec) -> list[str]:
        return warnings_for(spec)


class RefusalSerializer(Output):
    at = serializers.DateTimeField(help_text="When it last happened.")
    count = serializers.IntegerField()
    summary = CharField()
    details = Details()


@example(
    {
        "results": [
            {
                "at": EXAMPLE_TIME,
                "count": 2,
                "summary": "The token's signature does not match any of the issuer's keys.",
                "details": {"reason": "jwt-verification-invalid-jwt"},
            }
        ],
        "next": None,
    }
)
class LatestRefusalsSerializer(Output):
    results = RefusalSerializer(many=True)
    next = CharField(allow_null=True, help_text="Always null. The audit log has older refusals.")


@example({"token": "eyJhbGciOiJSUzI1NiJ9..."})
class TokenTrialSerializer(Input):
    token = Text()


class CheckSerializer(Output):
    name = CharField()
    ok = serializers.BooleanField()
    expected = serializers.JSONField(allow_null=True)
    actual = serializers.JSONField(allow_null=True)
    detail = CharField(allow_blank=True)


@example(
    {
        "ok": False,
        "checks": [
            {
                "name": "member",
                "ok": False,
                "expected": "active",
                "actual": "suspended",
                "detail": "The member is suspended. An admin of the org can lift that.",
            }
        ],
    }
)
class TokenReportSerializer(Output):
    ok = serializers.BooleanField()
    checks = CheckSerializer(many=True)
