"""Taking turns to migrate, while other replicas may be serving or starting too."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from authority.config import current_config

_ADVISORY_LOCK_ID = int.from_bytes(b"veraid")

log = structlog.get_logger()


def upgrade_in_steps() -> None:
    """Commit each migration apart, so that no table that is in use stays locked for long."""
    while connection.vendor == "postgresql" and _upgrade_one_step():
        pass


def _upgrade_one_step() -> bool:
    with one_at_a_time():
        executor = MigrationExecutor(connection)
        targets = executor.loader.graph.leaf_nodes()
        plan = executor.migration_plan(targets)
        if not plan or not executor.loader.applied_migrations:  # No one uses an empty database.
            return False
        executor.migrate(targets, plan[:1])
    return True


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """On PostgreSQL the block is one transaction, since a pooler keeps no lock beyond one."""
    if connection.vendor == "sqlite":
        with (current_config().data_dir / "migration.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
        return
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [_ADVISORY_LOCK_ID])
        if not cursor.fetchone()[0]:
            log.info("waiting for another replica to finish migrating")
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_ADVISORY_LOCK_ID])
        yield
