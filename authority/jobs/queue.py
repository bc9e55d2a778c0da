"""Putting work in the queue. Do so in the transaction that calls for it."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from django.db.models import Count, Min
from django.utils import timezone

from authority.jobs.models import Heartbeat, Job

HEARTBEAT_INTERVAL = timedelta(seconds=30)

# Not the lease: a job and its replacement never run side by side.
_REPLACED_FIELDS = ["payload", "lane", "run_at", "is_ready", "revision", "attempts", "last_error"]


class JobFailed(Exception):
    """A failure whose message is fit for admins to read: it holds no secret."""


def schedule(
    kind: str,
    key: str,
    *,
    run_at: datetime,
    payload: Mapping[str, object] | None = None,
    lane: int = 0,
) -> None:
    """Queue the job, in place of any other of this kind and key, even one that is running."""
    job = Job(kind=kind, key=key, payload=dict(payload or {}), lane=lane, run_at=run_at)
    job.is_ready = run_at <= timezone.now()
    Job.objects.bulk_create(
        [job], update_conflicts=True, unique_fields=["key", "kind"], update_fields=_REPLACED_FIELDS
    )


def bring_forward(kind: str, key: str, *, run_at: datetime) -> None:
    """Run the job no later than this, and keep its record of failures."""
    Job.objects.filter(kind=kind, key=key, run_at__gt=run_at).update(run_at=run_at)


def cancel(kind: str, key: str) -> None:
    Job.objects.filter(kind=kind, key=key).delete()


def backlog() -> tuple[int, datetime | None]:
    """How many jobs are due, those running included, and since when the oldest has been."""
    due = Job.objects.filter(run_at__lte=timezone.now())
    # Each half has its own index.
    halves = [
        due.filter(is_ready=is_ready).aggregate(count=Count("*"), oldest=Min("run_at"))
        for is_ready in (True, False)
    ]
    oldest = min((half["oldest"] for half in halves if half["count"]), default=None)
    return sum(half["count"] for half in halves), oldest


def last_heartbeat() -> datetime | None:
    """While any worker runs, this is less than twice `HEARTBEAT_INTERVAL` ago."""
    return Heartbeat.objects.values_list("at", flat=True).first()


def beat() -> None:
    now, last = timezone.now(), last_heartbeat()
    if last is None or abs(now - last) >= HEARTBEAT_INTERVAL:
        Heartbeat.objects.bulk_create(
            [Heartbeat(pk=1, at=now)],
            update_conflicts=True,
            unique_fields=["pk"],
            update_fields=["at"],
        )
