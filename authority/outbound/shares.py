"""Each tenant's share of the threads that wait on the network.

Tenants choose their own peers, so any of them can make as many fetches hang as it likes. A tenant
may have two threads fetching. Its other threads wait, so that a burst on cold caches succeeds, but
on an allowance of time that they share: once that is spent, they are turned away at once.
"""

import math
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from cachetools import LRUCache

from authority.outbound.errors import FetchInProgress

MAX_FETCHES_PER_TENANT = 2
# Across tenants: when the way out is blocked, every cache's refresh hangs at once.
MAX_OPTIONAL_FETCHES = 4
ALLOWANCE_SECONDS = 2.0
_REFILL_PER_SECOND = 0.05
_MAX_TENANTS = 4096


@dataclass
class _Share:
    fetching: int = 0
    waiting: int = 0
    allowance_seconds: float = ALLOWANCE_SECONDS
    settled_at: float = field(default_factory=time.monotonic)

    def add_waiters(self, count: int) -> None:
        """The allowance runs down while any thread waits, and slowly refills while none does."""
        now = time.monotonic()
        change = (now - self.settled_at) * (-1 if self.waiting else _REFILL_PER_SECOND)
        self.allowance_seconds = min(max(self.allowance_seconds + change, 0), ALLOWANCE_SECONDS)
        self.settled_at = now
        self.waiting += count


_tenant: ContextVar[Hashable | None] = ContextVar("tenant", default=None)
_shares: LRUCache[Hashable, _Share] = LRUCache(_MAX_TENANTS)
_changed = threading.Condition()
_optional_fetches = threading.BoundedSemaphore(MAX_OPTIONAL_FETCHES)


@contextmanager
def on_behalf_of(tenant: Hashable) -> Iterator[None]:
    """Count what any `SingleFlight` fetches or waits for in the block against this tenant."""
    token = _tenant.set(tenant)
    try:
        yield
    finally:
        _tenant.reset(token)


@contextmanager
def waiting() -> Iterator[float]:
    """Yield for how many seconds this thread may wait."""
    if (share := _current_share()) is None:
        yield math.inf
        return
    with _changed:
        share.add_waiters(1)
        seconds = share.allowance_seconds
    try:
        yield seconds
    finally:
        with _changed:
            share.add_waiters(-1)


@contextmanager
def fetching(*, is_optional: bool = False) -> Iterator[None]:
    """Take a turn to fetch, or raise `FetchInProgress`. An optional fetch never waits for one."""
    if is_optional and not _optional_fetches.acquire(blocking=False):
        raise _no_turn()
    try:
        with _turn(_current_share() or _Share(), may_wait=not is_optional):
            yield
    finally:
        if is_optional:
            _optional_fetches.release()


@contextmanager
def _turn(share: _Share, *, may_wait: bool) -> Iterator[None]:
    def is_free() -> bool:
        return share.fetching < MAX_FETCHES_PER_TENANT

    with _changed:
        if may_wait and not is_free():
            with waiting() as seconds:
                _changed.wait_for(is_free, seconds)
        if not is_free():
            raise _no_turn()
        share.fetching += 1
    try:
        yield
    finally:
        with _changed:
            share.fetching -= 1
            _changed.notify_all()


def _current_share() -> _Share | None:
    if (tenant := _tenant.get()) is None:
        return None
    with _changed:
        return _shares.setdefault(tenant, _Share())


def _no_turn() -> FetchInProgress:
    return FetchInProgress("Earlier requests are still waiting for slow peers")
