"""A store's unanswered calls, and each tenant's share of the threads that wait for them.

While a store answers promptly, every thread may wait for it. A request whose call is overdue waits
under the same limits as one whose provider hangs.
"""

import threading
import time
from collections.abc import Hashable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from authority.keystores.errors import KeyStoreError
from authority.outbound import FetchInProgress, shares
from authority.outbound.tenants import current_tenant

MAX_CALLS_IN_FLIGHT = 128
OVERDUE_SECONDS = 0.5


class PendingCalls:
    def __init__(self, store_name: str) -> None:
        self._store_name = store_name
        self._lock = threading.Lock()
        self._calls: dict[Future[Any], tuple[Hashable, float]] = {}  # With tenant and start.
        self._answered_at = 0.0

    def add(self, outcome: Future[Any], timeout_seconds: float) -> None:
        """Count a call that is about to start, or raise if it may not."""
        if (tenant := current_tenant()) is not None:
            self._wait_for_turn(tenant, timeout_seconds)
        with self._lock:
            if len(self._calls) >= MAX_CALLS_IN_FLIGHT:
                raise KeyStoreError(f"{self._store_name} has too many calls unanswered")
            self._calls[outcome] = tenant, time.monotonic()
        outcome.add_done_callback(self._remove)

    def wait(self, outcome: Future[Any], seconds: float) -> None:
        """Return when the call ends, its time is up, or others need the thread."""
        deadline = time.monotonic() + seconds
        if current_tenant() is None:
            wait([outcome], seconds)
            return
        if not self._is_silent():
            wait([outcome], min(seconds, OVERDUE_SECONDS))
        if not outcome.done():
            with suppress(FetchInProgress, KeyStoreError):
                shares.wait_for(outcome, deadline - time.monotonic())

    def _wait_for_turn(self, tenant: Hashable, timeout_seconds: float) -> None:
        # A call that its request has given up on may never end, and must not count for ever.
        overdue = [
            outcome
            for outcome, owner, age in self._overdue()
            if owner == tenant and age < timeout_seconds
        ]
        if len(overdue) >= shares.MAX_FETCHES_PER_TENANT:
            try:
                shares.wait_for(overdue[-1], timeout_seconds, is_follower=True)
            except (FetchInProgress, KeyStoreError):
                message = f"{self._store_name} did not answer this org's earlier calls"
                raise KeyStoreError(message) from None

    def _is_silent(self) -> bool:
        return time.monotonic() - self._answered_at > OVERDUE_SECONDS and bool(self._overdue())

    def _overdue(self) -> list[tuple[Future[Any], Hashable, float]]:
        now = time.monotonic()
        with self._lock:
            return [
                (outcome, tenant, now - started_at)
                for outcome, (tenant, started_at) in self._calls.items()
                if now - started_at > OVERDUE_SECONDS
            ]

    def _remove(self, outcome: Future[Any]) -> None:
        with self._lock:
            del self._calls[outcome]
            if not outcome.exception():
                self._answered_at = time.monotonic()
