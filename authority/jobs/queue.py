"""Putting work in the queue. Do so in the transaction that calls for it."""

from collections.abc import Mapping
from datetime import datetime

from authority.jobs.models import Job


def schedule(
    kind: str, key: str, *, run_at: datetime, payload: Mapping[str, object] | None = None
) -> None:
    """Queue the job, in place of any other of this kind and key."""
    values = {"run_at": run_at, "payload": dict(payload or {})}
    Job.objects.update_or_create(kind=kind, key=key, defaults=values)


def cancel(kind: str, key: str) -> None:
    Job.objects.filter(kind=kind, key=key).delete()
