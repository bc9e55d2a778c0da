"""API keys. Only a digest is stored, and 192 random bits need no slow hash."""

import hashlib
import secrets
from datetime import datetime

from django.utils import timezone

from authority.api.problems import Problem, ProblemType, field_problem
from authority.config.quotas import Quota
from orgs import audit
from orgs.locking import locked_member
from orgs.models import ApiKey, EventType, Member
from orgs.quota_checks import require_room

API_KEY_PREFIX = "veraid_"
_MAX_NAME_LENGTH = 100


def api_key_not_found() -> Problem:
    return Problem(ProblemType.API_KEY_NOT_FOUND, "This member has no API key with this id.")


def create_api_key(
    actor: audit.Actor, member: Member, name: str, expires_at: datetime | None = None
) -> tuple[ApiKey, str]:
    """Return the row and the key itself, which cannot be shown again."""
    name = name.strip()
    if not 1 <= len(name) <= _MAX_NAME_LENGTH or not name.isprintable():
        raise field_problem("name", f"Use 1 to {_MAX_NAME_LENGTH} printable characters.")
    if expires_at and expires_at <= timezone.now():
        raise field_problem("expiresAt", "Choose a time in the future.")
    secret = API_KEY_PREFIX + secrets.token_hex(24)
    with locked_member(actor, member) as member:
        require_room(Quota.API_KEYS, member.api_keys.all())
        key = member.api_keys.create(
            name=name, key_sha256=api_key_digest(secret), expires_at=expires_at
        )
        details = {"name": name, "expiresAt": expires_at and expires_at.isoformat()}
        audit.record_for_member(EventType.API_KEY_CREATED, actor, member, key.path, details)
    return key, secret


def revoke_api_key(actor: audit.Actor, key: ApiKey) -> None:
    with locked_member(actor, key.member) as member:
        deleted, _ = member.api_keys.filter(pk=key.pk).delete()
        if not deleted:
            raise api_key_not_found()
        audit.record_for_member(
            EventType.API_KEY_REVOKED, actor, member, key.path, {"name": key.name}
        )


def api_key_digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
