"""Members' public keys, and the tokens with which they import one over Awala."""

import hashlib
import uuid
from datetime import timedelta

from django.utils import timezone

from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.veraid import normalize_service_oid, parse_public_key
from orgs import audit
from orgs.locking import locked_member
from orgs.models import EventType, ImportToken, Member, MemberKey

IMPORT_TOKEN_LIFE = timedelta(days=180)


def public_key_not_found() -> Problem:
    return Problem(ProblemType.PUBLIC_KEY_NOT_FOUND, "This member has no public key with this id.")


def register_public_key(
    actor: audit.Actor, member: Member, public_key: str | bytes, service_oid: str
) -> MemberKey:
    with checking("publicKey", ProblemType.MALFORMED_PUBLIC_KEY):
        public_key_der = parse_public_key(public_key)
    service_oid = check_service_oid(service_oid)
    with locked_member(actor, member) as member:
        if member.org.signing_keys.filter(public_key_der=public_key_der).exists():
            message = "This is the org's own key. Register a key that the member holds."
            raise field_problem("publicKey", message, ProblemType.MALFORMED_PUBLIC_KEY)
        key = member.public_keys.create(
            public_key_der=public_key_der,
            public_key_sha256=hashlib.sha256(public_key_der).hexdigest(),
            service_oid=service_oid,
        )
        audit.record_for_member(
            EventType.PUBLIC_KEY_REGISTERED, actor, member, key.path, _describe(key)
        )
    return key


def delete_public_key(actor: audit.Actor, key: MemberKey) -> None:
    with locked_member(actor, key.member) as member:
        deleted, _ = member.public_keys.filter(pk=key.pk).delete()
        if not deleted:
            raise public_key_not_found()
        audit.record_for_member(
            EventType.PUBLIC_KEY_DELETED, actor, member, key.path, _describe(key)
        )


def create_import_token(
    actor: audit.Actor, member: Member, service_oid: str
) -> tuple[ImportToken, str]:
    """Return the row and the token itself, which is not stored and cannot be shown again."""
    service_oid = check_service_oid(service_oid)
    token = uuid.uuid4()
    with locked_member(actor, member) as member:
        row = member.import_tokens.create(
            token_sha256=import_token_digest(token),
            service_oid=service_oid,
            expires_at=timezone.now() + IMPORT_TOKEN_LIFE,
        )
        details = {"serviceOid": service_oid, "expiresAt": row.expires_at.isoformat()}
        audit.record_for_member(EventType.IMPORT_TOKEN_CREATED, actor, member, member.path, details)
    return row, str(token)


def import_token_digest(token: uuid.UUID) -> str:
    return hashlib.sha256(token.bytes).hexdigest()


def check_service_oid(text: str) -> str:
    with checking("serviceOid"):
        return normalize_service_oid(text)


def _describe(key: MemberKey) -> dict[str, object]:
    return {"serviceOid": key.service_oid, "publicKeySha256": key.public_key_sha256}
