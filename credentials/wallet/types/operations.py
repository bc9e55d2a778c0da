"""Defining, restyling and deleting the kinds of credential that an org issues."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import QuerySet, Sum
from django.db.models.functions import Length
from django.utils import timezone

from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config.quotas import Quota
from credentials.wallet.models import CredentialType
from credentials.wallet.revocation import void_offers
from credentials.wallet.server_tokens import digest
from credentials.wallet.types import schemas
from credentials.wallet.types.display import check_display, check_text
from orgs import audit
from orgs.access.actors import Actor
from orgs.access.locking import locked_org
from orgs.models import EventType, Org
from orgs.quotas import require_room

MAX_TTL_SECONDS = 365 * 24 * 3600
NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
CONFIG_ID = re.compile(r"[A-Za-z0-9_.:-]{1,160}")

# This holds four logos of the largest size, and still leaves a request room for the schema.
_MAX_DISPLAY_BYTES = 180 * 1024
# Every wallet downloads all of an org's displays, with its metadata.
_MAX_ORG_DISPLAY_BYTES = 1024 * 1024
_TAKEN = ProblemType.EXISTING_CREDENTIAL_TYPE


def type_not_found() -> Problem:
    detail = "There is no such credential type. Names and versions are case-sensitive."
    return Problem(ProblemType.CREDENTIAL_TYPE_NOT_FOUND, detail)


def live_types(org: Org) -> QuerySet[CredentialType]:
    return org.credential_types.filter(deleted_at=None)


def find_type(org: Org, config_id: str) -> CredentialType | None:
    types = live_types(org).filter(config_id=config_id) if CONFIG_ID.fullmatch(config_id) else ()
    return next(iter(types), None)


def draft_type(
    org: Org,
    name: str,
    version: str,
    schema: Mapping[str, Any],
    display_name: str | None = None,
    config_id: str | None = None,
    ttl_seconds: int | None = None,
    display: Sequence[Mapping[str, Any]] | None = None,
) -> CredentialType:
    """Return a credential type that is checked but not saved."""
    name, version = _check_name("name", name), _check_name("version", version)
    with checking("schema"):
        schemas.check_schema(schema)
    with checking("displayName"):
        display_name = check_text(display_name or name)
    type = CredentialType(
        org=org,
        org_name=org.name,
        name=name,
        version=version,
        display_name=display_name,
        config_id=_check_config_id(config_id or f"{name}_{version}_sd_jwt"),
        schema_json=json.dumps(schema, ensure_ascii=False, separators=(",", ":")),
        ttl_seconds=_check_ttl(MAX_TTL_SECONDS if ttl_seconds is None else ttl_seconds),
    )
    type.display_json = _display_json(type, display or ())
    return type


def create_type(actor: Actor, org: Org, *values: Any, **fields: Any) -> CredentialType:
    """It takes the arguments of `draft_type`."""
    type = draft_type(org, *values, **fields)
    with locked_org(actor, org.id):
        require_new_version(org, type)
        if find_type(org, type.config_id):
            raise field_problem("configId", "Another type of this org has it.", _TAKEN)
        require_room(Quota.CREDENTIAL_TYPES, org.credential_types.all())
        _require_display_room(org, type, type.display_json)
        type.save()
        audit.record(EventType.CREDENTIAL_TYPE_CREATED, actor, org, type.path, _describe(type))
    return type


def set_display(
    actor: Actor, org: Org, type: CredentialType, display: Sequence[Mapping[str, Any]] | None
) -> None:
    with locked_org(actor, org.id):
        _save_display(actor, org, _as_it_is_now(org, type), display or ())


def set_language(
    actor: Actor,
    org: Org,
    type: CredentialType,
    locale: str | None,
    entry: Mapping[str, Any] | None,
) -> None:
    """Put the entry in the place of the locale's, or add it. With no entry, remove the locale's."""
    with locked_org(actor, org.id):
        type = _as_it_is_now(org, type)
        by_locale: dict[str | None, Any] = {each["locale"]: each for each in type.display}
        by_locale[locale] = entry
        _save_display(actor, org, type, list(filter(None, by_locale.values())))


def forget_displays(org: Org) -> None:
    """Call when the org is deleted. Its schemas stay public, but its logos go with it."""
    org.credential_types.update(display_json="")


def delete_type(actor: Actor, org: Org, type: CredentialType) -> None:
    """Stop offering it. Its credentials stay valid, and its schema stays public."""
    with locked_org(actor, org.id):
        if not live_types(org).filter(pk=type.pk).update(deleted_at=timezone.now()):
            raise type_not_found()
        void_offers(org.offers.filter(type=type))
        audit.record(EventType.CREDENTIAL_TYPE_DELETED, actor, org, type.path, _describe(type))


def _as_it_is_now(org: Org, type: CredentialType) -> CredentialType:
    for current in live_types(org).filter(pk=type.pk):
        return current
    raise type_not_found()


def _save_display(
    actor: Actor, org: Org, type: CredentialType, display: Sequence[Mapping[str, Any]]
) -> None:
    text = _display_json(type, display)
    if changes := audit.changes(_describe_display(type.display_json), _describe_display(text)):
        _require_display_room(org, type, text)
        live_types(org).filter(pk=type.pk).update(display_json=text)
        details = {"vct": type.vct, "changes": changes}
        audit.record(EventType.CREDENTIAL_TYPE_UPDATED, actor, org, type.path, details)


def _display_json(type: CredentialType, display: Sequence[Mapping[str, Any]]) -> str:
    """It is in ASCII, so that its length is what it adds to the metadata."""
    entries = check_display(display, type.claim_names)
    text = json.dumps(entries, separators=(",", ":")) if entries else ""
    if len(text) > _MAX_DISPLAY_BYTES:
        message = f"A display takes at most {_MAX_DISPLAY_BYTES // 1024} KiB. Use smaller logos."
        raise field_problem("display", message)
    return text


def _require_display_room(org: Org, type: CredentialType, display_json: str) -> None:
    others = live_types(org).exclude(pk=type.pk).aggregate(size=Sum(Length("display_json")))
    if (others["size"] or 0) + len(display_json) > _MAX_ORG_DISPLAY_BYTES:
        message = "An org's displays take at most 1 MiB in all. Use smaller logos, or fewer."
        raise field_problem("display", message, ProblemType.QUOTA_EXCEEDED)


def _check_name(field: str, text: str) -> str:
    if not NAME.fullmatch(text := text.strip()):
        raise field_problem(field, "Use 1 to 64 ASCII letters, digits, hyphens and underscores.")
    return text


def _check_config_id(text: str) -> str:
    if not CONFIG_ID.fullmatch(text := text.strip()):
        raise field_problem("configId", "Use 1 to 160 ASCII letters, digits and any of _ . : -")
    return text


def _check_ttl(seconds: int) -> int:
    if not 1 <= seconds <= MAX_TTL_SECONDS:
        raise field_problem("ttlSeconds", f"Choose 1 to {MAX_TTL_SECONDS} seconds (a year).")
    return seconds


def require_new_version(org: Org, type: CredentialType) -> None:
    same_vct = CredentialType.objects.filter(
        org_name=org.name, name=type.name, version=type.version
    )
    if earlier := same_vct.first():
        # An org that was deleted and made again may take its type back, as it was.
        if earlier.org_id == org.id or earlier.schema != type.schema:
            message = "This name has had this version. A type never changes: choose a new version."
            raise field_problem("version", message, _TAKEN)
        type.id, type._state.adding = earlier.id, False


def _describe(type: CredentialType) -> dict[str, object]:
    return {
        "vct": type.vct,
        "configId": type.config_id,
        "ttlSeconds": type.ttl_seconds,
        "schemaSha256": digest(type.schema_json),
        **(_describe_display(type.display_json) if type.display_json else {}),
    }


def _describe_display(display_json: str) -> dict[str, object]:
    return {
        "locales": [each["locale"] for each in json.loads(display_json or "[]")],
        "displaySha256": digest(display_json) if display_json else None,
    }
