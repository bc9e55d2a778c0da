"""Giving up on a PostgreSQL that is frozen.

Its kernel still acknowledges every packet, so no TCP time-out fires, and `statement_timeout` would
need the server to be running. Only the client can end the wait.
"""

from typing import Any

from django.db.backends.signals import connection_created

STATEMENT_SECONDS = 10


def limit_database_waits() -> None:
    """For the connections that this process opens from now on. Migrations need longer."""
    connection_created.connect(_limit_waits)


def _limit_waits(connection: Any, **_: object) -> None:
    if connection.vendor != "postgresql":
        return
    psycopg, driver = connection.Database, connection.connection
    wait = driver.wait

    def wait_until_deadline(*arguments: Any, **options: Any) -> Any:
        try:
            return wait(*arguments, **{"timeout": STATEMENT_SECONDS, **options})
        except psycopg.OperationalError:
            if driver.pgconn.transaction_status == psycopg.pq.TransactionStatus.ACTIVE:
                driver.close()  # The answer may yet come, and be taken for the next statement's.
            raise

    driver.wait = wait_until_deadline
