"""Creating, changing and deleting signature specs: operations like those of `orgs.operations`."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, Unpack

from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config.quotas import Quota
from authority.oidc.key_sets import trim_jwks
from authority.text import comparable_name
from credentials.models import SignatureSpec
from credentials.specs import rules
from orgs import audit
from orgs.access.actors import Actor
from orgs.access.locking import locked_member
from orgs.members.public_keys.operations import check_service_oid
from orgs.models import EventType, Member
from orgs.orphans import schedule_removal
from orgs.quotas import require_room


class SpecFields(TypedDict, total=False):
    name: str | None
    disabled: bool | None
    auth: Mapping[str, Any]  # With the API's names and JSON types. None stands for "not set".
    service_oid: str
    plaintext: bytes | None  # None stands for "not set", as in a spec for attestations.
    ttl_seconds: int | None
    copy_claims: Mapping[str, Any] | None
    api_scopes: Sequence[str] | None


_EDITED_COLUMNS = (
    *SpecFields.__annotations__,
    *("ttl_seconds_since_1_2", "compared_name", "revision", "was_single_use"),
)


def spec_not_found() -> Problem:
    return Problem(ProblemType.SIGNATURE_SPEC_NOT_FOUND, "This member has no spec with this id.")


def draft_spec(**fields: Unpack[SpecFields]) -> SignatureSpec:
    """Return a checked, unsaved spec. `auth` and `service_oid` are required."""
    _apply(spec := SignatureSpec(ttl_seconds=rules.MAX_TTL_SECONDS), {"plaintext": None, **fields})
    return spec


def create_spec(actor: Actor, member: Member, **fields: Unpack[SpecFields]) -> SignatureSpec:
    spec = draft_spec(**fields)
    with locked_member(actor, member) as spec.member:
        _require_unique_name(spec)
        require_room(Quota.SIGNATURE_SPECS, spec.member.signature_specs.all())
        spec.save(force_insert=True)
        _record(EventType.SIGNATURE_SPEC_CREATED, actor, spec, describe_spec(spec))
    return spec


def update_spec(
    actor: Actor,
    spec: SignatureSpec,
    precondition: Callable[[SignatureSpec], None] = lambda _: None,
    **fields: Unpack[SpecFields],
) -> SignatureSpec:
    """Change only the given fields, and `auth` whole. `precondition` sees the spec as it is now."""
    with locked_member(actor, spec.member) as member:
        current = member.signature_specs.filter(pk=spec.pk).first()
        if current is None:
            raise spec_not_found()
        precondition(current)
        before, was_single_use = describe_spec(current), bool(current.auth.get("singleUse"))
        _apply(current, fields)
        changes = {
            name: {"from": before[name], "to": value}
            for name, value in describe_spec(current).items()
            if _as_json(value) != _as_json(before[name])
        }
        if changes:
            _require_unique_name(current)
            # Enabling a spec again must not give the API back to bundles that it had lost.
            ends_api_access = current.api_scopes and "disabled" in changes
            if changes.keys() - {"name", "disabled"} or ends_api_access:
                current.revision += 1
            current.was_single_use |= was_single_use
            current.save(update_fields=_EDITED_COLUMNS)
            details = {"name": current.name, "revision": current.revision, "changes": changes}
            _record(EventType.SIGNATURE_SPEC_UPDATED, actor, current, details)
    return current


def delete_spec(actor: Actor, spec: SignatureSpec) -> None:
    with locked_member(actor, spec.member) as member:
        current = member.signature_specs.filter(pk=spec.pk).first()
        if current is None:
            raise spec_not_found()
        _record(EventType.SIGNATURE_SPEC_DELETED, actor, current, describe_spec(current))
        current.delete()
        schedule_removal()


def _apply(spec: SignatureSpec, fields: SpecFields) -> None:
    if "name" in fields:
        spec.name = rules.check_name(fields["name"])
        spec.compared_name = spec.name and comparable_name(spec.name)
    if "disabled" in fields:
        spec.disabled = bool(fields["disabled"])
    if fields.keys() & {"service_oid", "plaintext", "copy_claims", "api_scopes"}:
        _apply_content(spec, fields)
    spec.lifetime_seconds = rules.check_ttl(fields.get("ttl_seconds", spec.lifetime_seconds))
    if "auth" in fields:
        _apply_auth(spec, rules.tidy_auth(fields["auth"]))


def _apply_content(spec: SignatureSpec, fields: SpecFields) -> None:
    """These fields depend on each other, so a change to one is checked with the rest."""
    had_plaintext = not spec.is_attestation
    if "service_oid" in fields:
        spec.service_oid = check_service_oid(fields["service_oid"])
    kept = bytes(spec.plaintext) if had_plaintext and not spec.is_attestation else None
    spec.plaintext = rules.check_plaintext(fields.get("plaintext", kept), spec.service_oid)
    spec.copy_claims = rules.check_copy_claims(fields.get("copy_claims", spec.copy_claims), spec)
    spec.api_scopes = rules.check_api_scopes(fields.get("api_scopes", spec.api_scopes), spec)


def _apply_auth(spec: SignatureSpec, auth: dict[str, Any]) -> None:
    # What was read can be sent back, even if an earlier release stored it under looser rules.
    if _as_json(auth) == _as_json(spec.auth):
        return
    rules.check_auth(auth, spec.exchange_url)
    if "jwks" in auth:
        with checking("auth.jwks"):
            auth["jwks"] = trim_jwks(auth["jwks"])
    spec.auth = auth


def _require_unique_name(spec: SignatureSpec) -> None:
    others = spec.member.signature_specs.exclude(pk=spec.pk)
    if spec.name and others.filter(compared_name=spec.compared_name).exists():
        message = "Another spec of this member has it, perhaps in another case."
        raise field_problem("name", message, ProblemType.EXISTING_SIGNATURE_SPEC_NAME)


def describe_spec(spec: SignatureSpec) -> dict[str, object]:
    """For the audit log, which must still say what a spec signed once the spec is gone."""
    return {
        "name": spec.name,
        "disabled": spec.disabled,
        "auth": spec.auth,
        "serviceOid": spec.service_oid,
        "ttlSeconds": spec.lifetime_seconds,
        "plaintextSha256": hashlib.sha256(spec.plaintext).hexdigest(),
        "copyClaims": spec.copy_claims,
        "apiScopes": spec.api_scopes,
    }


def _as_json(value: object) -> str:
    """For comparing: to Python, a claim that must be true equals one that must be 1."""
    return json.dumps(value, sort_keys=True)


def _record(
    type: EventType, actor: Actor, spec: SignatureSpec, details: Mapping[str, object]
) -> None:
    audit.record_for_member(type, actor, spec.member, spec.path, details)
