"""Spans of time, with both ends included."""

from datetime import UTC, datetime
from typing import NamedTuple

from authority.veraid.errors import InvalidValue, OutsideValidity, VerificationStep

When = datetime | tuple[datetime, datetime] | None


class Period(NamedTuple):
    start: datetime
    end: datetime

    @classmethod
    def of(cls, when: When) -> "Period":
        """An instant, a start and an end, or by default now."""
        when = when or datetime.now(UTC)
        start, end = (when, when) if isinstance(when, datetime) else when
        period = cls(to_utc(start), to_utc(end))
        if period.end < period.start:
            raise InvalidValue("The period ends before it starts: swap its two times.")
        return period

    def within(self, start: datetime, end: datetime, what: str) -> "Period":
        """The part of this period in which `what` is valid."""
        if end < self.start:
            message = f"{what} expired at {show(end)}. Ask the signer for a new bundle."
            raise OutsideValidity(VerificationStep.VALIDITY, message, is_expired=True)
        if self.end < start:
            message = f"{what} is not valid until {show(start)}. Check both parties' clocks."
            raise OutsideValidity(VerificationStep.VALIDITY, message, is_expired=False)
        return Period(max(self.start, start), min(self.end, end))


def to_utc(moment: datetime) -> datetime:
    if moment.utcoffset() is None:
        raise InvalidValue("A time needs a time zone: use datetime.now(UTC), for example.")
    return moment.astimezone(UTC)


def whole_seconds(moment: datetime) -> datetime:
    return to_utc(moment).replace(microsecond=0)


def show(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds").replace("+00:00", "Z")
