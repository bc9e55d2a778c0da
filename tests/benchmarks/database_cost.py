"""What a PostgreSQL cluster has spent so far, for working out what limits many replicas."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

import psycopg

from tests.support.replicas import children

_TOTALS = """
    SELECT pg_backend_pid(), pg_current_wal_lsn() - '0/0', sum(pg_database_size(oid)),
           txid_current()
    FROM pg_database
"""


class Cost(NamedTuple):
    cpu_seconds: float
    wal_bytes: int
    stored_bytes: int
    commits: int

    @classmethod
    def so_far(cls, postgres):
        with psycopg.connect(postgres.url()) as connection:
            backend, *totals = map(int, connection.execute(_TOTALS).fetchone())
            postmaster = int(_stat(backend)[1])
        # The postmaster's own figures include its children that have ended.
        ticks = sum(map(int, _stat(postmaster)[11:15]))
        for child in children(postmaster):
            with contextlib.suppress(OSError):
                ticks += sum(map(int, _stat(child)[11:13]))
        return cls(ticks / os.sysconf("SC_CLK_TCK"), *totals)

    def describe(self, before, exchanges):
        each = Cost(*((now - then) / exchanges for now, then in zip(self, before, strict=True)))
        return (
            f"Each exchange cost PostgreSQL {each.cpu_seconds * 1000:.2f} ms of CPU, "
            f"{each.commits:.2f} commits, {each.wal_bytes:,.0f} bytes of WAL "
            f"and {each.stored_bytes:,.0f} bytes of storage."
        )


def _stat(pid):
    """The fields that follow the command's name."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
