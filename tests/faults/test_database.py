"""PostgreSQL restarts, crashes and freezes."""

import contextlib
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from authority.server.gunicorn_app import THREADS
from tests.support.api import bearer, refusal
from tests.support.load import Target, burst
from tests.support.postgres import Postgres
from tests.support.programs import wait_until
from tests.support.replicas import Pair, children

METRICS = bearer("metrics-token")


@pytest.fixture(scope="module")
def postgres():
    """In place of the shared cluster, which other tests are connected to."""
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(scope="module")
def pair(tmp_path_factory, postgres, provider):
    folder = tmp_path_factory.mktemp("pair")
    with Pair(folder, postgres, provider, AUTHORITY_METRICS_TOKEN="metrics-token") as started:
        yield started
        assert [replica.process.poll() for replica in started.replicas] == [None, None]


def assert_alive_without_database(replica):
    assert replica.nobody.get("/healthz").status_code == 200
    metrics = replica.nobody.get("/metrics", headers=METRICS).text
    assert "\nveraid_database_up 0.0\n" in metrics
    assert "\nveraid_exchanges_total{" in metrics


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_a_restart_gives_503s_and_service_returns(pair, postgres, mode):
    with pair.under_load(tolerating=[503]) as load:
        postgres.stop(mode)
        try:
            # They come while the database is still down, so none waited for it.
            for answer in pair.wait_for_both(load, 503):
                assert b"database-unavailable" in answer.body
                assert answer.headers["Retry-After"]
            for replica in pair.replicas:
                assert refusal(replica.nobody.get("/readyz")) == (503, "database-unavailable")
                assert refusal(replica.root.get("/orgs")) == (503, "database-unavailable")
                assert_alive_without_database(replica)
        finally:
            postgres.start()
        pair.wait_for_both(load)

    for replica in pair.replicas:
        assert replica.nobody.get("/readyz").status_code == 200
        assert "\nveraid_database_up 1.0\n" in replica.nobody.get("/metrics", headers=METRICS).text


def test_a_restart_between_requests_fails_none_and_background_work_goes_on(pair, postgres):
    targets = pair.targets() * THREADS
    assert {answer.status for answer in burst(targets)} == {200}

    postgres.stop()
    postgres.start()

    assert {answer.status for answer in burst(pair.targets()[:1] * THREADS)} == {200}
    # PgBouncer itself refuses clients for a moment, if it has tried to connect meanwhile.
    wait_until(lambda: {answer.status for answer in burst(targets)} == {200}, "the pooler")
    pair.replicas[0].add_org("afterwards.example")
    pair.query("UPDATE jobs_job SET run_at = now()")
    checks = "SELECT 1 FROM orgs_dnscheck JOIN orgs_org ON id = org_id WHERE name = %s"
    wait_until(lambda: pair.query(checks, "afterwards.example"), "the worker to check DNS")


def test_connections_that_a_failover_leaves_on_a_read_only_server_are_replaced(pair):
    """A session keeps the default that it began with, as if it were connected to another server."""
    alter = f"ALTER DATABASE {pair.database_url.rpartition('/')[2]} "
    with (
        pair.under_load(tolerating=[503]) as load,
        psycopg.connect(pair.database_url, autocommit=True) as admin,
    ):
        admin.execute(alter + "SET default_transaction_read_only = on")
        try:
            admin.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
            pair.wait_for_both(load, 503)
            for replica in pair.replicas:
                assert refusal(replica.nobody.get("/readyz")) == (503, "database-unavailable")
        finally:
            admin.execute(alter + "RESET default_transaction_read_only")
        targets = pair.targets() * THREADS
        wait_until(lambda: {answer.status for answer in burst(targets)} == {200}, "recovery")

    assert [replica.nobody.get("/readyz").status_code for replica in pair.replicas] == [200, 200]


@contextlib.contextmanager
def frozen(pair):
    ((pid_file,),) = pair.query("SELECT pg_read_file('postmaster.pid')")
    postmaster = int(pid_file.split()[0])
    os.kill(postmaster, signal.SIGSTOP)
    pids = [postmaster, *children(postmaster)]
    try:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        yield
    finally:
        for pid in pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


def test_a_frozen_database_gives_503s_in_the_end_and_never_hangs_the_liveness_probe(pair):
    replica = pair.replicas[0]
    with pair.under_load(tolerating=[503]) as load, ThreadPoolExecutor(THREADS) as pool:
        with frozen(pair):
            stuck = [pool.submit(Target(replica.port, "/readyz").ask) for _ in range(THREADS)]
            assert_alive_without_database(replica)
            assert replica.nobody.get("/healthz").status_code == 200
            assert not all(each.done() for each in stuck)
            assert {each.result().status for each in stuck} == {503}
        pair.wait_for_both(load)
