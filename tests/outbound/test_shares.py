import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager

import pytest

from authority.outbound import FetchInProgress, SingleFlight, on_behalf_of, shares
from tests.support.programs import wait_until


@contextmanager
def held(flights, calls, **options):
    """Run each (tenant, key) in a thread, with fetches that last as long as the block."""
    started, released = [], threading.Event()

    def run(tenant, key):
        with on_behalf_of(tenant):
            return flights.run(key, lambda: started.append(key) or released.wait(), **options)

    with ThreadPoolExecutor(len(calls)) as pool:
        try:
            yield started, [pool.submit(run, *call) for call in calls]
        finally:
            released.set()


def test_a_burst_on_many_cold_keys_takes_turns_and_all_succeeds():
    tenant = object()
    with held(SingleFlight(), [(tenant, key % 4) for key in range(12)]) as (started, runs):
        wait_until(lambda: len(started) == 2, "two fetches")
    assert [run.result() for run in runs] == [True] * 12


def test_a_tenant_whose_fetches_hang_keeps_two_threads_and_troubles_no_other():
    tenant, flights = object(), SingleFlight(600)
    with held(flights, [(tenant, key) for key in range(8)]) as (started, runs):
        ended = as_completed(runs, 30)
        assert all(isinstance(next(ended).exception(), FetchInProgress) for _ in range(6))
        assert len(started) == 2
        with on_behalf_of(tenant):
            with shares.waiting() as seconds:
                assert seconds < shares.ALLOWANCE_SECONDS / 2
            with pytest.raises(FetchInProgress):  # Following a fetch is waiting too.
                flights.run(started[0], pytest.fail)
        refused_key = next(key for key in range(8) if key not in started)
        with on_behalf_of(object()):
            assert flights.run(refused_key, lambda: "fetched") == "fetched"
    with on_behalf_of(tenant):
        assert flights.run("later", lambda: "fetched") == "fetched"


def test_refreshes_that_can_wait_hold_few_threads_however_many_tenants_hang():
    flights = SingleFlight()
    with held(flights, [(object(), key) for key in range(8)], wait=False) as (started, runs):
        wait_until(lambda: len(started) + sum(run.done() for run in runs) == 8, "all to try")
        assert len(started) == shares.MAX_OPTIONAL_FETCHES
        with on_behalf_of(object()):
            assert flights.run("needed", lambda: "fetched") == "fetched"
