"""What the ORM leaves to us: ids, dead connections, hot statements and pruning."""

import secrets
import select
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_VERSION_AND_VARIANT = 0x7 << 76 | 0b10 << 62
_PRUNING_BATCH = 500


def new_id(at: datetime | None = None) -> uuid.UUID:
    """A UUIDv7 (RFC 9562, method 3), so that ordering by primary key is ordering by time."""
    return uuid.UUID(int=_time_bits(at or datetime.now(UTC)) | secrets.randbits(62))


def first_id(at: datetime) -> uuid.UUID:
    """The least id of that instant, which turns a range of times into a range of keys."""
    return uuid.UUID(int=_time_bits(max(at, _EPOCH)))


def _time_bits(at: datetime) -> int:
    milliseconds, microseconds = divmod((at - _EPOCH) // timedelta(microseconds=1), 1000)
    return milliseconds << 80 | microseconds * 4096 // 1000 << 64 | _VERSION_AND_VARIANT


def parse_id(text: str) -> uuid.UUID | None:
    try:
        return uuid.UUID(text.strip())
    except ValueError:
        return None


def drop_dead_connection() -> None:
    """Reconnect if PostgreSQL hung up on this thread, without the round trip of a ping."""
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.vendor != "postgresql" or connection.connection is None:
        return
    if not connection.connection.closed:
        # An idle connection has nothing to read, unless it is the server's goodbye.
        poller = select.poll()
        poller.register(connection.connection.fileno(), select.POLLIN)
        if not poller.poll(0):
            return
    connection.close()


def run_hot_statement(sql: str, parameters: Sequence[Any]) -> tuple[Any, ...] | None:
    """Run a statement that every exchange waits for, and return its row, if it has one.

    Building it with the ORM would cost more than running it, and so would planning it each time.
    """
    connection: Any = connections[DEFAULT_DB_ALIAS]
    connection.ensure_connection()
    if connection.vendor == "postgresql":
        # Django's own cursor writes the values into the text, so that nothing can be prepared.
        driver_cursor = connection.Database.Cursor(connection.connection)
    else:
        driver_cursor = connection.create_cursor()
    wrap = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    with wrap(driver_cursor) as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchone() if sql.lstrip().startswith("SELECT") else None


def delete_batch(rows: QuerySet[Any]) -> bool:
    """Delete few enough rows that no writer waits long, and say whether more may be left."""
    deleted, _ = rows.filter(pk__in=rows.values("pk")[:_PRUNING_BATCH]).delete()
    return deleted >= _PRUNING_BATCH
