"""The JSON of signature specs, in and out."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import PolymorphicProxySerializer, extend_schema_field
from rest_framework import serializers
from rest_framework.serializers import CharField

from authority.api.fields import Boolean, Input, Integer, JsonObject, StrictInput, Text
from authority.api.output import Base64, Details, Output
from authority.api.problems import ProblemType
from authority.api.schema import example
from authority.veraid.armor import decode_plaintext
from orgs.api.serializers.examples import EXAMPLE_ID, EXAMPLE_MEMBER, EXAMPLE_OID, EXAMPLE_TIME

EXAMPLE_SPEC = {
    "auth": {
        "type": "oidc-discovery",
        "providerIssuerUrl": "https://token.actions.githubusercontent.com",
        "jwtSubjectClaim": "repository_id",
        "jwtSubjectValue": "123456",
        "claims": {"ref": {"glob": "refs/tags/v*"}},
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
    "createdAt": EXAMPLE_TIME,
}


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
    serviceOid = Text(source="service_oid")
    ttlSeconds = Integer(source="ttl_seconds", required=False, allow_null=True)
    plaintext = Text(allow_blank=True, help_text="In base64.")

    problem_types = {
        "ttlSeconds": ProblemType.SIGNATURE_SPEC_INVALID_TTL,
        "providerIssuerUrl": ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER,
        "auth.providerIssuerUrl": ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER,
    }

    def validate_plaintext(self, text: str) -> bytes:
        try:
            return decode_plaintext(text)
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None


class NewSpecSerializer(_SpecContent):
    auth = SpecAuthSerializer()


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
    auth = _StoredAuth()
    serviceOid = CharField(source="service_oid")
    ttlSeconds = serializers.IntegerField(source="ttl_seconds")
    plaintext = Base64()
    createdAt = serializers.DateTimeField(source="created_at")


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
