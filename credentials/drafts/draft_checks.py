"""A draft goes through its own operation's rules, and comes back as it would be stored."""

import base64
from collections.abc import Callable, Mapping
from typing import Any

from credentials import specs
from credentials.api.serializers import NewSpecSerializer, SpecSerializer
from credentials.wallet import credential_types
from credentials.wallet.api.serializers import CredentialTypeSerializer, NewCredentialTypeSerializer
from credentials.wallet.trust import trusted_issuers
from credentials.wallet.trust.serializers import NewTrustedIssuerSerializer, TrustedIssuerSerializer
from orgs.api.serializers.member_serializers import (
    MemberSerializer,
    NewMemberSerializer,
    NewPublicKeySerializer,
)
from orgs.api.serializers.org_serializers import OrgChangeSerializer
from orgs.models import Member, Org
from orgs.operations import member_keys, member_lifecycle, org_lifecycle

Fields = Mapping[str, Any]


def _settings(org: Org, fields: Fields) -> Fields:
    settings = OrgChangeSerializer.read(fields)
    settings.pop("name", None)
    draft = org_lifecycle.draft_settings(**settings)
    return {
        "ttlOverrideSeconds": draft.ttl_override_seconds,
        "awalaEndpoint": draft.awala_endpoint or None,
        "oidcBridge": draft.oidc_bridge,
        "walletProfile": draft.wallet_profile or None,
        "walletProviders": draft.wallet_providers,
    }


def _member(org: Org, fields: Fields) -> Fields:
    draft = member_lifecycle.draft_member(**NewMemberSerializer.read(fields))
    return _only(MemberSerializer(draft).data, *NewMemberSerializer().get_fields())


def _public_key(org: Org, fields: Fields) -> Fields:
    public_key_der, oid = member_keys.check_public_key(org, **NewPublicKeySerializer.read(fields))
    return {"publicKey": base64.b64encode(public_key_der).decode(), "serviceOid": oid}


def _spec(org: Org, fields: Fields) -> Fields:
    draft = specs.draft_spec(**NewSpecSerializer.read(fields))
    draft.member = Member(org=org)
    return _only(SpecSerializer(draft).data, *NewSpecSerializer().get_fields(), "warnings")


def _credential_type(org: Org, fields: Fields) -> Fields:
    draft = credential_types.draft_type(org, **NewCredentialTypeSerializer.read(fields))
    if not credential_types.live_types(org).filter(name=draft.name, version=draft.version):
        credential_types.require_new_version(org, draft)
    return _only(CredentialTypeSerializer(draft).data, *NewCredentialTypeSerializer().get_fields())


def _trusted_issuer(org: Org, fields: Fields) -> Fields:
    draft = trusted_issuers.draft_issuer(org, **NewTrustedIssuerSerializer.read(fields))
    draft.org = org
    return _only(TrustedIssuerSerializer(draft).data, *NewTrustedIssuerSerializer().get_fields())


def _only(shown: Fields, *names: str) -> Fields:
    return {name: shown[name] for name in names}


CHECKS: Mapping[str, Callable[[Org, Fields], Fields]] = {
    "settings": _settings,
    "members": _member,
    "public-keys": _public_key,
    "signature-specs": _spec,
    "credential-types": _credential_type,
    "trusted-issuers": _trusted_issuer,
}
