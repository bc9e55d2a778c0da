"""What an org is made of, in one form whether it comes from a file or from the server."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from authority.client.management.api import Record
from authority.client.org_files import yaml_values as values
from authority.text import ascii_lower, comparable_name


@dataclass(frozen=True, eq=False)
class Kind:
    noun: str
    key: str  # In the file.
    collection: str  # In the API.
    shape: Mapping[str, values.Shape]  # The API's fields, in the file's order.
    required: tuple[str, ...] = ()
    children: tuple["Kind", ...] = ()
    is_editable: bool = False
    # The fields that can change, although the kind is not editable.
    editable_fields: tuple[str, ...] = ()

    def can_change(self, name: str) -> bool:
        return self.is_editable or name in self.editable_fields


_AUTH: Mapping[str, values.Shape] = {
    "providerIssuerUrl": values.text,
    "jwtSubjectClaim": values.text,
    "jwtSubjectValue": values.text,
    "claims": values.conditions,
    "audience": values.text,
    "singleUse": values.boolean,
    "maxTokenAgeSeconds": values.integer,
    "requireDpop": values.boolean,
    "jwksUri": values.text,
    "jwks": values.json_object,
}
PUBLIC_KEY = Kind(
    "public key",
    "publicKeys",
    "public-keys",
    {"serviceOid": values.service, "publicKey": values.public_key},
    required=("serviceOid", "publicKey"),
)
SPEC = Kind(
    "spec",
    "specs",
    "signature-specs",
    {
        "name": values.text,
        "disabled": values.boolean,
        "auth": _AUTH,
        "serviceOid": values.service,
        "ttlSeconds": values.integer,
        "copyClaims": values.texts_by_name,
        "apiScopes": values.texts,
        "plaintext": values.text,
    },
    required=("auth", "serviceOid"),
    is_editable=True,
)
MEMBER = Kind(
    "member",
    "members",
    "members",
    {
        "name": values.text,
        "email": values.text,
        "role": values.text,
        "suspended": values.boolean,
        "entitlements": values.texts,
    },
    children=(PUBLIC_KEY, SPEC),
    is_editable=True,
)
CREDENTIAL_TYPE = Kind(
    "credential type",
    "credentialTypes",
    "credential-types",
    {
        **dict.fromkeys(("name", "version", "displayName", "configId"), values.text),
        "ttlSeconds": values.integer,
        "schema": values.json_object,
        "display": values.display,
    },
    required=("name", "version", "schema"),
    editable_fields=("display",),
)
TRUSTED_ISSUER = Kind(
    "trusted issuer",
    "trustedIssuers",
    "trusted-issuers",
    {**dict.fromkeys(("org", "did", "rootCertificate"), values.text), "vcts": values.some_texts},
    is_editable=True,
)
ORG = Kind(
    "org",
    "settings",
    "settings",
    {
        "ttlOverrideSeconds": values.integer,
        "awalaEndpoint": values.text,
        "oidcBridge": values.boolean,
        "walletProfile": values.text,
        "walletProviders": values.texts,
        "signedMetadata": values.boolean,
    },
    children=(MEMBER, CREDENTIAL_TYPE, TRUSTED_ISSUER),
    is_editable=True,
)

# For these, empty is a value and not the default.
_KEPT_WHEN_EMPTY = ("plaintext", "schema")


@dataclass(eq=False)
class Item:
    kind: Kind
    fields: Record
    id: str | None = None  # An org's is its name.
    path: str | None = None  # Once it is on the server.
    parent: "Item | None" = None
    children: list["Item"] = field(default_factory=list)
    exchange_url: str | None = None  # Of a spec that was read from the server.
    # By field, with dots for nesting. The item's own is under "".
    lines: Mapping[str, int] = field(default_factory=dict)

    def add(self, child: "Item") -> "Item":
        child.parent = self
        self.children.append(child)
        return child

    def of_kind(self, kind: Kind) -> list["Item"]:
        return [child for child in self.children if child.kind is kind]

    def walk(self) -> Iterator["Item"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def name(self) -> str | None:
        return self.fields.get("name")

    @property
    def content(self) -> str:
        """Equal for two items of a kind if the server would not tell them apart."""
        fields = dict(self.fields)
        if "vcts" in fields:
            fields["vcts"] = sorted(fields["vcts"])
        return json.dumps([self.kind.key, fields], sort_keys=True)

    @property
    def party(self) -> str:
        """Whom a trusted issuer names."""
        return json.dumps([self.fields.get(name) for name in ("org", "did", "rootCertificate")])

    @property
    def unique_values(self) -> set[tuple[str, str]]:
        """What none of its siblings may have too, each with the field that holds it."""
        if self.kind is TRUSTED_ISSUER:
            return set()  # The file's entries for one party are merged, as the server's are.
        if self.kind is CREDENTIAL_TYPE:
            version = f"{self.name}/{self.fields['version']}"
            return {("version", version), ("configId", self.fields["configId"])}
        name, email = comparable_name(self.name or ""), ascii_lower(self.fields.get("email", ""))
        return {each for each in (("name", name), ("email", email)) if each[1]}

    def __str__(self) -> str:
        fields, owner = self.fields, self.parent
        if self.kind is MEMBER and not self.name:
            return f"bot {fields.get('email') or self.id or ''}".strip()
        if self.kind is PUBLIC_KEY:
            return f"public key …{fields['publicKey'][-20:-8]} of {owner}"
        if self.kind is SPEC:
            return f"spec {self.name or self.id} of {owner}"
        if self.kind is CREDENTIAL_TYPE:
            return f"credential type {self.name}, version {fields['version']}"
        if self.kind is TRUSTED_ISSUER:
            root = f"root …{''.join(fields.get('rootCertificate', '').split())[-40:-28]}"
            return f"trusted issuer {fields.get('org') or fields.get('did') or root}"
        return f"{self.kind.noun} {self.name or self.id}"


@dataclass(eq=False)
class OrgFile(Item):
    """The org as a file describes it, with what the file says about itself."""

    keeps_unlisted_members: bool = False
    # The newest open withdrawal when the file was exported. The file knows of all up to that one.
    last_withdrawal: str | None = None


def fields_of(shape: Mapping[str, values.Shape], record: Mapping[str, Any]) -> Record:
    """The record's fields that a file holds, in the file's order and without those that are off."""
    fields: Record = {}
    for name, inner in shape.items():
        value = record.get(name)
        is_off = value is None or value is False or value in ("", [], {})
        if value is None or (is_off and name not in _KEPT_WHEN_EMPTY):
            continue
        if isinstance(inner, Mapping):
            value = fields_of(inner, value)
        elif inner is values.conditions:
            value = {claim: _as_text(value[claim]) for claim in sorted(value)}
        elif inner is values.texts_by_name:
            value = dict(sorted(value.items()))
        elif name == "jwks":
            # The small package has this module's libraries only with its extra `jwks`.
            from authority.oidc.key_sets import trim_jwks

            with suppress(ValueError):  # 1.0.0 stored whatever came with the keys.
                value = json.loads(json.dumps(trim_jwks(value), sort_keys=True))
        fields[name] = value
    return fields


def _as_text(rule: object) -> object:
    """A condition does not tell true from "true", nor 1 from "1"."""
    if isinstance(rule, list):
        return list(map(_as_text, rule))
    return json.dumps(rule) if isinstance(rule, int) else rule
