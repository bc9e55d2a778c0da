"""What the sandbox holds at first, and what its DNS publishes. Import it once Django is set up."""

import secrets
from itertools import count
from pathlib import Path
from typing import Any

from django.contrib.auth.models import User
from django.db import connection

from authority.veraid import (
    ATTESTATION_SERVICE_OID,
    KLIENTO_SERVICE_OID,
    TEST_SERVICE_OID,
    kliento_plaintext,
)
from credentials.models import SignatureSpec
from credentials.specs.operations import create_spec
from credentials.wallet.models import CredentialType
from credentials.wallet.types.operations import create_type
from orgs.access.actors import Actor
from orgs.members.api_keys.operations import create_api_key
from orgs.members.operations import create_member
from orgs.models import Member, Org, Role, SigningKey, WalletProfile
from orgs.models.members import api_key_digest
from orgs.operations import create_org, update_org
from orgs.sign_in.events import recording_saved_logins

ORG_NAME = "example.com"
MEMBER_NAME = "alice"
WORKLOAD = "my-workload"
LOGIN = "admin"
BADGE = "badge"
PARTNER = "https://api.example.com"

_ACTOR = Actor.of_command("sandbox")
_RELEASER_NAME = "ci"
_ISSUER_NAME = "badge-office"
_BADGE_SCHEMA = {
    "type": "object",
    "properties": {
        "name": {"type": "string", "title": "Full name"},
        "department": {"type": "string"},
    },
    "required": ["name"],
    "additionalProperties": False,
}


def ensure_example(issuer: str) -> SignatureSpec:
    """Make whatever is missing, since the user may have deleted any of it."""
    org = Org.objects.filter(name=ORG_NAME).first() or create_org(_ACTOR, ORG_NAME)
    member = _ensure_member(org, MEMBER_NAME, Role.REGULAR)
    return _ensure_spec(member, issuer, TEST_SERVICE_OID, plaintext=b"Hello world")


def ensure_release_example(org: Org, issuer: str) -> SignatureSpec:
    member = _ensure_member(org, _RELEASER_NAME, Role.REGULAR)
    copied = {"repository": "repository", "commit": "sha"}
    return _ensure_spec(member, issuer, ATTESTATION_SERVICE_OID, copy_claims=copied)


def ensure_call_example(org: Org, issuer: str) -> SignatureSpec:
    member = _ensure_member(org, _RELEASER_NAME, Role.REGULAR)
    content = {"plaintext": kliento_plaintext(PARTNER), "copy_claims": {"repository": "repository"}}
    return _ensure_spec(member, issuer, KLIENTO_SERVICE_OID, **content)


def _ensure_member(org: Org, name: str, role: Role) -> Member:
    member = org.members.filter(folded_name=name).first()
    return member or create_member(_ACTOR, org, name=name, role=role)


def _ensure_spec(member: Member, issuer: str, service_oid: str, **content: Any) -> SignatureSpec:
    auth = {"providerIssuerUrl": issuer, "jwtSubjectClaim": "sub", "jwtSubjectValue": WORKLOAD}
    specs = member.signature_specs.filter(**{f"auth__{name}": auth[name] for name in auth})
    spec = specs.filter(service_oid=service_oid).first()
    return spec or create_spec(_ACTOR, member, auth=auth, service_oid=service_oid, **content)


def ensure_wallet_example(org: Org, api_key_file: Path) -> None:
    """A profile, a type, and in the file an API key that can offer it."""
    if not org.wallet_profile:
        update_org(_ACTOR, org, wallet_profile=WalletProfile.HAIP)
    badges = CredentialType.objects.filter(org_name=org.name, name=BADGE)
    if not badges.filter(org=org, deleted_at=None).exists():
        taken = set(badges.values_list("version", flat=True))  # A deleted version stays taken.
        version = next(str(number) for number in count(1) if str(number) not in taken)
        create_type(_ACTOR, org, BADGE, version, _BADGE_SCHEMA, display_name="Staff badge")
    issuer = _ensure_member(org, _ISSUER_NAME, Role.ORG_ADMIN)
    saved = api_key_file.read_text(errors="replace").strip() if api_key_file.exists() else ""
    if not issuer.api_keys.filter(key_sha256=api_key_digest(saved)).exists():
        api_key_file.touch(mode=0o600)
        api_key_file.write_text(create_api_key(_ACTOR, issuer, "sandbox")[1] + "\n")


def renew_login() -> str:
    """Return the admin site's password. It is new at each start, since only its hash is kept."""
    password = secrets.token_hex(12)
    user = User.objects.filter(username=LOGIN).first() or User(username=LOGIN)
    user.is_active = user.is_staff = user.is_superuser = True
    user.set_password(password)
    with recording_saved_logins("sandbox"):
        user.save()
    return password


def txt_records(org_name: str) -> list[str]:
    """The records of all an org's keys, so that rotation can be tried too."""
    try:
        keys = SigningKey.objects.filter(org__name=org_name).select_related("org")
        return [key.txt_record_rdata for key in keys]
    finally:
        connection.close()  # Each DNS query has a thread of its own.
