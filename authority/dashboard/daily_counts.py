"""Credentials issued and refused per day. Each event is counted once, however long the log."""

from datetime import UTC, date, datetime, time, timedelta

from django.db.models import Sum
from django.utils import timezone

from authority.console.models import DailyTally
from authority.database import first_id
from orgs.models import Event, EventType

DAYS = 30

_ISSUED = (
    EventType.SIGNATURE_BUNDLE_ISSUED,
    EventType.MEMBER_BUNDLE_ISSUED,
    EventType.BRIDGE_TOKEN_ISSUED,
)
# For an hour, further refusals can raise an entry's count.
_SETTLING_TIME = timedelta(minutes=65)


def recent_days() -> list[DailyTally]:
    """Oldest first, and right up to this moment."""
    tallies, now = catch_up(), timezone.now()
    for tally in tallies:
        _advance(tally, now)
    return tallies


def catch_up() -> list[DailyTally]:
    """Store what can no longer change. A row is written whole, so processes may race."""
    now = timezone.now()
    settled = now - _SETTLING_TIME
    settled = settled.replace(minute=settled.minute // 5 * 5, second=0, microsecond=0)
    days = [now.date() - timedelta(days=age) for age in reversed(range(DAYS))]
    stored = DailyTally.objects.in_bulk(days)
    tallies = [stored.get(day) or DailyTally(day, counted_until=midnight(day)) for day in days]
    DailyTally.objects.bulk_create(
        [tally for tally in tallies if _advance(tally, settled)],
        update_conflicts=True,
        unique_fields=["day"],
        update_fields=["issued", "refused", "counted_until"],
    )
    return tallies


def midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _advance(tally: DailyTally, until: datetime) -> bool:
    until = min(until, midnight(tally.day) + timedelta(days=1))
    if until <= tally.counted_until:
        return False
    events = Event.objects.filter(id__gte=first_id(tally.counted_until), id__lt=first_id(until))
    refusals = events.filter(type=EventType.EXCHANGE_REFUSED)
    tally.issued += events.filter(type__in=_ISSUED).count()
    tally.refused += refusals.aggregate(total=Sum("count", default=0))["total"]
    tally.counted_until = until
    return True
