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
        with on_behalf_of(tenant), pytest.raises(FetchInProgress):  # Following is waiting too.
            flights.run(started[0], pytest.fail)
        refused_key = next(key for key in range(8) if key not in started)
        with on_behalf_of(object()):
            assert flights.run(refused_key, lambda: "fetched") == "fetched"
    with on_behalf_of(tenant):
        assert flights.run("later", lambda: "fetched") == "fetched"


@pytest.mark.parametrize("wait", [True, False])
def test_however_many_tenants_hang_few_requests_wait_and_another_tenant_still_fetches(wait):
    flights, count = SingleFlight(), 20
    with held(flights, [(object(), key) for key in range(count)], wait=wait) as (started, runs):
        turned_away = count - shares.MAX_WAITING_REQUESTS
        ended = as_completed(runs, 30)
        for _ in range(turned_away):
            assert isinstance(next(ended).exception(), FetchInProgress)
        assert sorted(started) == list(range(count))

        def outlast_a_slower_request():
            wait_until(lambda: sum(run.done() for run in runs) > turned_away, "one to make room")
            return "fetched"

        with on_behalf_of(object()):
            assert flights.run("needed", outlast_a_slower_request) == "fetched"
    assert sum(run.exception() is None for run in runs) == shares.MAX_WAITING_REQUESTS - 1


def test_a_fetch_that_its_request_has_left_goes_on_and_still_counts(monkeypatch):
    monkeypatch.setattr(shares, "MAX_WAITING_REQUESTS", 0)
    flights, released, ended = SingleFlight(), threading.Event(), []
    with on_behalf_of(object()):
        for key in range(shares.MAX_FETCHES_PER_TENANT):
            with pytest.raises(FetchInProgress):
                flights.run(key, lambda: ended.append(released.wait()))
        with pytest.raises(FetchInProgress):
            flights.run("another", pytest.fail)
        released.set()
        monkeypatch.undo()
        wait_until(lambda: len(ended) == shares.MAX_FETCHES_PER_TENANT, "the fetches to end")
        assert flights.run("another", lambda: "fetched") == "fetched"


def test_a_process_runs_a_bounded_number_of_fetches(monkeypatch):
    monkeypatch.setattr(shares, "MAX_FETCHES", 3)
    with held(SingleFlight(), [(object(), key) for key in range(5)], wait=False) as (started, runs):
        wait_until(lambda: len(started) + sum(run.done() for run in runs) == 5, "all to try")
        assert len(started) == 3
