"""Taking jobs from the queue and settling them. Each step is one short statement or transaction."""

import secrets
import uuid
from datetime import datetime, timedelta

from django.db import connection, transaction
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

# Written out because building them with the ORM would be a third of the cost of a delivery.
_FIRST_FREE = """
    SELECT * FROM jobs_job
    WHERE is_ready AND kind = %s AND lane >= %s AND run_at <= %s
      AND (leased_until IS NULL OR leased_until <= %s)
    ORDER BY lane, run_at LIMIT 1
"""
_ACQUIRE = """
    UPDATE jobs_job SET lease = %s, leased_until = %s
    WHERE id = %s AND revision = %s AND attempts = %s
      AND is_ready AND (leased_until IS NULL OR leased_until <= %s)
"""
_FINISH = "DELETE FROM jobs_job WHERE id = %s AND revision = %s"


def mark_ready(now: datetime) -> bool:
    """Move some jobs whose time has come into their lanes, and say whether more may be left."""
    due = Job.objects.filter(is_ready=False, run_at__lte=now).order_by("run_at")
    if not _has_any(due):  # An idle worker must not take SQLite's one write lock.
        return False
    with transaction.atomic():
        # Waiting for a row could deadlock with a request that replaces several jobs.
        batch = due.select_for_update(skip_locked=True)[:_READYING_BATCH]
        ids = list(batch.values_list("pk", flat=True))
        return Job.objects.filter(pk__in=ids).update(is_ready=True) == _READYING_BATCH


def any_ready() -> bool:
    return _has_any(Job.objects.filter(is_ready=True).order_by("kind"))


def first_free(kind: str, from_lane: int, due_by: datetime) -> Job | None:
    """The oldest job that no one holds, in the first lane from this one on that has any."""
    values = [kind, from_lane, _time(due_by), _time(timezone.now())]
    return next(iter(Job.objects.raw(_FIRST_FREE, values)), None)


def acquire(job: Job) -> bool:
    """Lease the job, unless another worker was quicker or it has changed since it was read."""
    job.lease, now = uuid.uuid4(), timezone.now()
    unchanged = job.pk, job.revision.hex, job.attempts
    return _changes_a_row(_ACQUIRE, job.lease.hex, _time(now + LEASE), *unchanged, _time(now))


def renew(job: Job) -> None:
    _held(job).update(leased_until=timezone.now() + LEASE)


def release(job: Job) -> None:
    _held(job).update(lease=None, leased_until=None)


def finish(job: Job) -> None:
    if not _changes_a_row(_FINISH, job.pk, job.revision.hex):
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


def _held(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, lease=job.lease)


def _has_any(ordered_jobs: QuerySet[Job]) -> bool:
    # Not `exists`, which drops the order: PostgreSQL may then read the table in place of an index.
    return ordered_jobs.values_list("pk").first() is not None


def _changes_a_row(statement: str, *values: str | int | None) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(statement, values)
        return bool(cursor.rowcount)


def _time(at: datetime) -> str | None:
    return connection.ops.adapt_datetimefield_value(at)
