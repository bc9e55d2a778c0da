import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from authority.outbound import FetchInProgress, SingleFlight


def never():
    pytest.fail("A second fetch ran")


@contextmanager
def in_flight(flights, key, finish=lambda: "value"):
    """Hold a fetch open in another thread, and yield the function that lets it end."""
    started, released = threading.Event(), threading.Event()

    def fetch():
        started.set()
        released.wait()
        return finish()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(flights.run, key, fetch)
        started.wait()
        try:
            yield released.set
        finally:
            released.set()


def fail():
    raise LookupError("down")


def test_followers_share_the_result_and_nothing_is_kept():
    flights = SingleFlight(60)
    with in_flight(flights, "a") as release:
        threading.Timer(0.1, release).start()
        assert flights.run("a", never) == "value"
    assert flights.run("a", lambda: "newer") == "newer"


def test_followers_share_the_exception():
    flights = SingleFlight(60)
    with in_flight(flights, "a", fail) as release:
        threading.Timer(0.1, release).start()
        with pytest.raises(LookupError, match="down"):
            flights.run("a", never)


@pytest.mark.parametrize(("patience_seconds", "wait"), [(0.02, True), (600, False)])
def test_a_hanging_fetch_holds_neither_followers_nor_other_keys(patience_seconds, wait):
    flights = SingleFlight(patience_seconds)
    with in_flight(flights, "a"):
        with pytest.raises(FetchInProgress):
            flights.run("a", never, wait=wait)
        assert flights.run("b", lambda: "other") == "other"


def test_nobody_waits_after_a_slow_failure_until_a_fetch_succeeds():
    flights = SingleFlight(0.5)
    with in_flight(flights, "a", fail):
        time.sleep(0.5)
    with in_flight(flights, "a") as release:
        threading.Timer(0.1, release).start()
        with pytest.raises(FetchInProgress):
            flights.run("a", never)
    with in_flight(flights, "a") as release:
        threading.Timer(0.1, release).start()
        assert flights.run("a", never) == "value"
