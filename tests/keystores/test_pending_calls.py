import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from authority.keystores import KeyStoreError, pending_calls
from authority.keystores.deadline import Watchdog
from authority.outbound import on_behalf_of, shares
from authority.outbound.allowance import Allowance
from tests.support.programs import wait_until


@pytest.fixture(autouse=True)
def _allowances_are_spent(monkeypatch):
    monkeypatch.setattr(shares, "ALLOWANCE_SECONDS", 0)
    monkeypatch.setattr(shares, "_process_allowance", Allowance(0, refill_seconds=1))


def call(watchdog, tenant, function, seconds=None):
    with on_behalf_of(tenant):
        return watchdog.run(function, seconds)


def test_every_thread_may_wait_for_a_store_that_is_prompt(monkeypatch):
    monkeypatch.setattr(pending_calls, "OVERDUE_SECONDS", 30)
    watchdog, tenant, all_in = Watchdog("The store"), object(), threading.Barrier(8, timeout=30)

    with ThreadPoolExecutor(8) as pool:
        places = pool.map(lambda _: call(watchdog, tenant, all_in.wait), range(8))

    assert sorted(places) == list(range(8))


def test_an_org_whose_calls_hang_is_turned_away_alone_and_only_until_they_end(monkeypatch):
    monkeypatch.setattr(pending_calls, "OVERDUE_SECONDS", 0.01)
    watchdog, tenant, resumed = Watchdog("The store"), object(), threading.Event()
    for _ in range(2):
        with pytest.raises(KeyStoreError, match="did not answer in"):
            call(watchdog, tenant, resumed.wait, 0.02)

    with pytest.raises(KeyStoreError, match="earlier calls"):
        call(watchdog, tenant, lambda: "answer")
    assert call(watchdog, object(), lambda: "answer") == "answer"

    resumed.set()
    wait_until(lambda: not watchdog._pending.get()._calls, "the calls to end")
    assert call(watchdog, tenant, lambda: "answer") == "answer"
