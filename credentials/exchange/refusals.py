"""Refused exchanges in the audit log. They say more than the caller is told."""

import json
import threading
from datetime import timedelta
from uuid import UUID

from django.db.models import Q
from django.http import HttpRequest
from django.utils import timezone

from authority.api.errors import as_problem
from authority.api.problems import Problem, ProblemType
from authority.db.ids import format_id
from authority.oidc import FailedClaim, InvalidToken, VerifiedClaims
from authority.outbound import TenantCache, on_behalf_of
from authority.text import storable
from credentials.exchange.lookup import LiveSpec
from credentials.models import SignatureSpec
from orgs import audit
from orgs.access.actors import Actor
from orgs.audit.repeated import Details, Occurrence, RepeatedEvents
from orgs.models import EventType

_MAX_VALUE_LENGTH = 500
# A database outage cannot be recorded, asking for a nonce is an ordinary step of DPoP, and a
# request with the wrong method is no attempt at an exchange.
_NOT_RECORDED = (
    ProblemType.DATABASE_UNAVAILABLE,
    ProblemType.USE_DPOP_NONCE,
    ProblemType.METHOD_NOT_ALLOWED,
)

# Refusals are counted by spec, by whether the signature verified, and by whether the subject
# matched, so that junk and strangers' tokens from a shared issuer use up no workload's entries.
_recorded: TenantCache[tuple[UUID, bool, bool], RepeatedEvents] = TenantCache(16_384)
_lock = threading.Lock()


def refuse(
    request: HttpRequest, spec: LiveSpec, error: Exception, claims: VerifiedClaims | None
) -> Problem:
    """Record the refusal and return the answer. `claims` are given if the token itself passed."""
    problem = as_problem(error)
    if problem.type in _NOT_RECORDED:
        return problem
    failed: tuple[FailedClaim, ...] = ()
    sub = claims and claims.get("sub")
    if isinstance(error, InvalidToken) and error.failed_claims:
        failed, sub = error.failed_claims, error.sub
    is_genuine = bool(failed) or claims is not None
    is_subjects = is_genuine and all(each.claim != spec.policy.subject_claim for each in failed)
    kind: Details = {"reason": problem.type.slug, "member": _member_of(spec)}
    evidence: Details = {}
    if is_genuine:
        kind = {**kind, "signatureVerified": True}
        evidence = {"sub": _bounded(sub), "failedClaims": list(map(_describe, failed))}
    cause = {**kind, "detail": storable(problem.detail, _MAX_VALUE_LENGTH)}

    def write(details: Details) -> UUID:
        sub = details.get("sub")
        name = sub if isinstance(sub, str) and sub else "anonymous"
        actor = Actor.of_request(request, name, "exchange")
        type = EventType.EXCHANGE_REFUSED
        return audit.record(type, actor, spec.org, spec.path, details, member_id=spec.member.id)

    occurrence = Occurrence({**cause, **evidence}, cause, kind)
    _recorded_for(spec, is_genuine, is_subjects).record(occurrence, write)
    _note_time(spec)
    return problem


def _note_time(spec: LiveSpec) -> None:
    now = timezone.now()
    is_behind = Q(last_refused_at=None) | Q(last_refused_at__lt=now - timedelta(seconds=1))
    SignatureSpec.objects.filter(is_behind, pk=spec.id).update(last_refused_at=now)


def _recorded_for(spec: LiveSpec, is_genuine: bool, is_subjects: bool) -> RepeatedEvents:
    key = (spec.id, is_genuine, is_subjects)
    with _lock, on_behalf_of(spec.org.id):
        if (recorded := _recorded.get(key)) is None:
            _recorded.put(key, recorded := RepeatedEvents())
        return recorded


def _member_of(spec: LiveSpec) -> str:
    org, member = spec.org.name, spec.member
    return f"{member.name}@{org}" if member.name else f"{org}/{format_id(member.id)}"


def _describe(failed: FailedClaim) -> Details:
    return {name: _bounded(value) for name, value in failed._asdict().items()}


def _bounded(value: object) -> object:
    """The value itself, or as much of its text as is worth keeping and can be stored."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    kept = storable(text, _MAX_VALUE_LENGTH)
    if kept == text and "\\u0000" not in text:
        return value
    return kept + "…" * (len(text) > _MAX_VALUE_LENGTH)
