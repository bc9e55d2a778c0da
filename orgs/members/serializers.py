import difflib
import re

from rest_framework import serializers
from rest_framework.serializers import CharField, DateTimeField

from authority.api.fields import Boolean, Input, Text, TextList, letters_of
from authority.api.output import Link, Output
from authority.api.problems import ProblemType
from authority.api.schema import example
from orgs.access.callers import Caller
from orgs.examples import EXAMPLE_MEMBER, EXAMPLE_TIME
from orgs.models import Role

_OTHER_WORDS_FOR_NAME = re.compile(
    r"(?!org).*names?[0-9]*|name(?!space).*|user|member|login|nick|handle|alias|cn|nom|nombre|naam"
)


@example({"name": "alice", "email": "alice@example.com", "role": "REGULAR"})
class NewMemberSerializer(Input):
    name = Text(required=False, allow_null=True, help_text="Null or absent for a bot.")
    email = Text(required=False, allow_null=True)
    role = Text(help_text="ORG_ADMIN or REGULAR, in any case.")
    suspended = Boolean(required=False, allow_null=True)
    entitlements = TextList(
        required=False,
        allow_null=True,
        help_text="The whole list. With rest/search, a directory client may search certificates.",
    )

    problem_types = {"name": ProblemType.MALFORMED_MEMBER_NAME}

    def could_mean(self, unknown_field: str, absent_field: str) -> bool:
        """A member with no name is a bot, which signs as the org itself."""
        letters = letters_of(unknown_field)
        if absent_field == "name" and (
            _OTHER_WORDS_FOR_NAME.fullmatch(letters)
            or difflib.get_close_matches(letters, ["name"], cutoff=0.75)
            or difflib.get_close_matches(letters, ["username", "fullname"], cutoff=0.85)
        ):
            return True
        return super().could_mean(unknown_field, absent_field)


@example({"suspended": True})
class MemberChangeSerializer(NewMemberSerializer):
    role = Text(required=False)


_EXAMPLE = {
    "id": EXAMPLE_MEMBER.rpartition("/")[2],
    "org": "example.com",
    "name": "alice",
    "email": "alice@example.com",
    "role": "REGULAR",
    "suspended": False,
    "entitlements": ["rest/search"],
    "self": EXAMPLE_MEMBER,
    "publicKeys": f"{EXAMPLE_MEMBER}/public-keys",
    "publicKeyImportTokens": f"{EXAMPLE_MEMBER}/public-key-import-tokens",
    "signatureSpecs": f"{EXAMPLE_MEMBER}/signature-specs",
    "apiKeys": f"{EXAMPLE_MEMBER}/api-keys",
    "keriIdentities": f"{EXAMPLE_MEMBER}/keri-identities",
    "createdAt": EXAMPLE_TIME,
}


@example(_EXAMPLE)
class MemberSerializer(Output):
    id = CharField()
    org = CharField(source="org.name")
    name = CharField(allow_null=True)
    email = CharField(allow_null=True)
    role = serializers.ChoiceField(Role.values)
    suspended = serializers.BooleanField()
    entitlements = serializers.ListField(child=CharField())
    self = CharField(source="path")
    publicKeys = Link("public-keys")
    publicKeyImportTokens = Link("public-key-import-tokens")
    signatureSpecs = Link("signature-specs")
    apiKeys = Link("api-keys")
    keriIdentities = Link("keri-identities")
    createdAt = DateTimeField(source="created_at")


@example({name: _EXAMPLE[name] for name in ("id", "self", "org", "name")})
class MemberIdSerializer(Output):
    id = CharField()
    self = CharField(source="path")
    org = CharField(source="org.name")
    name = CharField(allow_null=True)


class CallerSerializer(Output):
    email = serializers.SerializerMethodField()
    superAdmin = serializers.BooleanField(source="is_super_admin")
    via = CharField(
        source="actor.via", help_text="`jwt`, `api-key:ID`, `public-key:ID` or `spec:ID`."
    )
    scopes = serializers.ListField(child=CharField())

    def get_email(self, caller: Caller) -> str | None:
        return caller.sole_member.email if caller.sole_member else caller.folded_email


@example(
    {
        "results": [_EXAMPLE],
        "next": None,
        "caller": {
            "email": "alice@example.com",
            "superAdmin": False,
            "via": "jwt",
            "scopes": ["manage"],
        },
    }
)
class OwnMembershipsSerializer(Output):
    results = MemberSerializer(many=True)
    next = CharField(allow_null=True)
    caller = CallerSerializer()
