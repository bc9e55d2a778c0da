"""Taking jobs from the queue and settling them. Each step is one short statement or transaction."""

import secrets
import uuid
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from authority.jobs.models import Job
from authority.text import storable

# How long a dead worker's job lies idle. A live worker renews its leases long before.
LEASE = timedelta(seconds=20)

_FIRST_BACK_OFF_SECONDS = 2
_MAX_BACK_OFF_SECONDS = 3600
_READYING_BATCH = 500
_MAX_ERROR_LENGTH = 500


def mark_ready(now: datetime) -> bool:
    """Move some jobs whose time has come into their lanes, and say whether more may be left."""
    due = Job.objects.filter(is_ready=False, run_at__lte=now)
    if not due.exists():  # An idle worker must not take SQLite's one write lock.
        return False
    with transaction.atomic():
        # Waiting for a row could deadlock with a request that replaces several jobs.
        batch = due.select_for_update(skip_locked=True).order_by("run_at")[:_READYING_BATCH]
        ids = list(batch.values_list("pk", flat=True))
        return Job.objects.filter(pk__in=ids).update(is_ready=True) == _READYING_BATCH


def any_ready() -> bool:
    return Job.objects.filter(is_ready=True).exists()


def first_free(kind: str, from_lane: int, due_by: datetime) -> Job | None:
    """The oldest job that no one holds, in the first lane from this one on that has any."""
    jobs = _free().filter(kind=kind, lane__gte=from_lane, run_at__lte=due_by)
    return jobs.order_by("lane", "run_at").first()


def acquire(job: Job) -> bool:
    """Lease the job, unless another worker was quicker or it has changed since it was read."""
    job.lease = uuid.uuid4()
    unchanged = _free().filter(pk=job.pk, revision=job.revision, attempts=job.attempts)
    return bool(unchanged.update(lease=job.lease, leased_until=timezone.now() + LEASE))


def renew(job: Job) -> None:
    _held(job).update(leased_until=timezone.now() + LEASE)


def release(job: Job) -> None:
    _held(job).update(lease=None, leased_until=None)


def finish(job: Job) -> None:
    deleted, _ = Job.objects.filter(pk=job.pk, revision=job.revision).delete()
    if not deleted:
        release(job)  # It has been replaced, and the replacement has yet to run.


def postpone(job: Job, delay: timedelta, error: str = "") -> None:
    """Run the job again later. A replacement keeps its own time, but learns of the error."""
    attempts = job.attempts + 1 if error else 0
    outcome = {
        "lease": None,
        "leased_until": None,
        "last_error": storable(error, _MAX_ERROR_LENGTH),
    }
    later = {"run_at": timezone.now() + delay, "is_ready": False, "attempts": attempts}
    if not _held(job).filter(revision=job.revision).update(**outcome, **later):
        _held(job).update(**outcome)


def back_off(earlier_failures: int) -> timedelta:
    """Doubling, less up to a quarter, so that jobs which failed together do not return together."""
    seconds = min(_FIRST_BACK_OFF_SECONDS << min(earlier_failures, 32), _MAX_BACK_OFF_SECONDS)
    return timedelta(seconds=seconds * secrets.SystemRandom().uniform(0.75, 1))


def _free() -> QuerySet[Job]:
    return Job.objects.filter(is_ready=True).exclude(leased_until__gt=timezone.now())


def _held(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, lease=job.lease)
