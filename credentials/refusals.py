"""Refused exchanges in the audit log, bounded so that a stranger cannot fill the disk."""

import threading
from uuid import UUID

from cachetools import TTLCache
from django.db.models import F
from django.http import HttpRequest

from authority.api.problems import Problem, ProblemType
from authority.text import storable
from credentials.lookup import LiveSpec
from orgs import audit
from orgs.models import Event, EventType

# For each spec, problem, hour and process. Further refusals raise the last entry's count.
MAX_ENTRIES = 10

_entries: TTLCache[tuple[UUID, ProblemType], list[UUID]] = TTLCache(16_384, ttl=3600)
_lock = threading.Lock()


def record_refusal(request: HttpRequest, spec: LiveSpec, problem: Problem) -> None:
    # The first cannot be recorded, and the second is an ordinary step of DPoP.
    if problem.type in (ProblemType.DATABASE_UNAVAILABLE, ProblemType.USE_DPOP_NONCE):
        return
    with _lock:
        event_ids = _entries.setdefault((spec.id, problem.type), [])
    if len(event_ids) >= MAX_ENTRIES:
        Event.objects.filter(pk=event_ids[-1]).update(count=F("count") + 1)
        return
    actor = audit.Actor.of_request(request, "anonymous", "exchange")
    details = {"reason": problem.type.slug, "detail": storable(problem.detail, 500)}
    event_ids.append(
        audit.record(
            EventType.EXCHANGE_REFUSED,
            actor,
            spec.org,
            spec.path,
            details,
            member_id=spec.member.id,
        )
    )
