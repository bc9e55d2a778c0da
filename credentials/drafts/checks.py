"""A draft goes through its own operation's rules, and comes back as it would be stored."""

import base64
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from credentials.specs.operations import draft_spec
from credentials.specs.serializers import NewSpecSerializer, SpecSerializer
from credentials.wallet.trust.operations import draft_issuer
from credentials.wallet.trust.serializers import NewTrustedIssuerSerializer, TrustedIssuerSerializer
from credentials.wallet.types.operations import draft_type, live_types, require_new_version
from credentials.wallet.types.serializers import (
    CredentialTypeSerializer,
    NewCredentialTypeSerializer,
)
from orgs.members.operations import draft_member
from orgs.members.public_keys.operations import check_public_key
from orgs.members.public_keys.serializers import NewPublicKeySerializer
from orgs.members.serializers import MemberSerializer, NewMemberSerializer
from orgs.models import Member, Org
from orgs.operations import draft_settings
from orgs.serializers import OrgChangeSerializer

Fields = Mapping[str, Any]


def _settings(org: Org, fields: Fields) -> Fields:
    settings = OrgChangeSerializer.read(fields)
    settings.pop("name", None)
    draft = draft_settings(**settings)
    return {
        "ttlOverrideSeconds": draft.ttl_override_seconds,
        "awalaEndpoint": draft.awala_endpoint or None,
        "oidcBridge": draft.oidc_bridge,
        "walletProfile": draft.wallet_profile or None,
        "walletProviders": draft.wallet_providers,
        "signedMetadata": draft.signed_metadata,
    }


def _member(org: Org, fields: Fields) -> Fields:
    draft = draft_member(**NewMemberSerializer.read(fields))
    return _only(MemberSerializer(draft).data, *NewMemberSerializer().get_fields())


def _public_key(org: Org, fields: Fields) -> Fields:
    public_key_der, oid = check_public_key(org, **NewPublicKeySerializer.read(fields))
    return {"publicKey": base64.b64encode(public_key_der).decode(), "serviceOid": oid}


def _spec(org: Org, fields: Fields) -> Fields:
    draft = draft_spec(**NewSpecSerializer.read(fields))
    draft.member = Member(org=org)
    return _only(SpecSerializer(draft).data, *NewSpecSerializer().get_fields(), "warnings")


def _credential_type(org: Org, fields: Fields) -> Fields:
    draft = draft_type(org, **NewCredentialTypeSerializer.read(fields))
    if not live_types(org).filter(name=draft.name, version=draft.version):
        require_new_version(org, draft)
    return _only(CredentialTypeSerializer(draft).data, *NewCredentialTypeSerializer().get_fields())


def _trusted_issuer(org: Org, fields: Fields, by_super_admin: bool = False) -> Fields:
    draft = draft_issuer(
        org, by_super_admin=by_super_admin, **NewTrustedIssuerSerializer.read(fields)
    )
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
# Only a super admin may learn that an org exists.
SUPER_ADMINS_CHECKS: Mapping[str, Callable[[Org, Fields], Fields]] = {
    **CHECKS,
    "trusted-issuers": partial(_trusted_issuer, by_super_admin=True),
}
