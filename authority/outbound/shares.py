"""Each tenant's share of the threads that wait on the network.

Tenants choose their own peers, so any of them can make as many fetches hang as it likes.

- A tenant may run two fetches at once. Its other requests wait, so that a burst on cold caches
  succeeds, but on an allowance of time that they share. Once that is spent, they are turned away.
- All tenants together may keep six requests waiting, and more only on the process's allowance.
  Once that is spent, the request whose tenant has been slow for longest is turned away. A fetch
  has a thread of its own, so it goes on, and the tenant's next request finds its result.
"""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from cachetools import LRUCache

from authority.outbound.allowance import Allowance
from authority.outbound.errors import FetchInProgress
from authority.outbound.tenants import current_tenant

MAX_FETCHES_PER_TENANT = 2
MAX_FETCHES = 64
MAX_WAITING_REQUESTS = 6  # Two fewer than a server process has threads.
ALLOWANCE_SECONDS = 2.0
_MAX_TENANTS = 4096

V = TypeVar("V")


@dataclass(eq=False)
class _Turn:
    started_at: float = field(default_factory=time.monotonic)
    outcome: Future[Any] | None = None


@dataclass
class _Share:
    turns: list[_Turn] = field(default_factory=list)
    followers: int = 0
    allowance: Allowance = field(
        default_factory=lambda: Allowance(ALLOWANCE_SECONDS, refill_seconds=40)
    )


@dataclass(eq=False)
class _Waiter:
    share: _Share
    is_follower: bool
    started_at: float = field(default_factory=time.monotonic)

    def priority(self) -> tuple[float, bool]:
        """Lowest for the tenant that has been slow for longest, and then for its followers."""
        slow_since = min([self.started_at, *(turn.started_at for turn in self.share.turns)])
        return slow_since, not self.is_follower


_turn: contextvars.ContextVar[_Turn | None] = contextvars.ContextVar("turn", default=None)
_changed = threading.Condition()  # Guards all that follows.
_shares: LRUCache[Hashable, _Share] = LRUCache(_MAX_TENANTS)
_turns: set[_Turn] = set()
_waiters: list[_Waiter] = []
_process_allowance = Allowance(1.0, refill_seconds=4)


@contextmanager
def fetching(*, is_optional: bool = False) -> Iterator[None]:
    """Take a turn to fetch, or raise `FetchInProgress`. An optional fetch never waits for one."""
    if (share := _current_share()) is None:
        yield
        return
    turn = _take_turn(share, may_wait=not is_optional)
    token = _turn.set(turn)
    try:
        yield
    finally:
        _turn.reset(token)
        if turn.outcome is None:
            _end_turn(share, turn)
        else:
            turn.outcome.add_done_callback(lambda _: _end_turn(share, turn))


def detach(fetch: Callable[[], V]) -> V:
    """Within `fetching`, run this in a thread that the request can leave with `FetchInProgress`.

    It must not use the database, since a connection belongs to one thread.
    """
    if (turn := _turn.get()) is None:
        return fetch()
    outcome: Future[V] = Future()

    def run() -> None:
        try:
            outcome.set_result(fetch())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True).start()
    turn.outcome = outcome
    return wait_for(outcome)


def wait_for(outcome: Future[V], seconds: float = math.inf, *, is_follower: bool = False) -> V:
    """Return the result, or raise `FetchInProgress` if this request may not wait for it.

    A follower waits for what another request started, and spends its tenant's allowance.
    """
    outcome.add_done_callback(_wake_waiters)
    share = _current_share()
    with _changed:
        if share is None:
            _changed.wait_for(outcome.done, min(seconds, threading.TIMEOUT_MAX))
        elif is_follower:
            _follow(share, outcome.done, seconds)
        else:
            _wait(_Waiter(share, is_follower=False), outcome.done, seconds)
    if not outcome.done():
        raise _still_waiting()
    return outcome.result()


def _take_turn(share: _Share, *, may_wait: bool) -> _Turn:
    def is_free() -> bool:
        return len(share.turns) < MAX_FETCHES_PER_TENANT and len(_turns) < MAX_FETCHES

    with _changed:
        if may_wait and not is_free():
            _follow(share, is_free, math.inf)
        if not is_free():
            raise _still_waiting()
        turn = _Turn()
        share.turns.append(turn)
        _turns.add(turn)
    return turn


def _end_turn(share: _Share, turn: _Turn) -> None:
    with _changed:
        share.turns.remove(turn)
        _turns.remove(turn)
        _changed.notify_all()


def _follow(share: _Share, is_over: Callable[[], bool], seconds: float) -> None:
    share.followers += 1
    share.allowance.set_spending(True)
    try:
        _wait(_Waiter(share, is_follower=True), is_over, min(seconds, share.allowance.seconds_left))
    finally:
        share.followers -= 1
        share.allowance.set_spending(share.followers > 0)


def _wait(waiter: _Waiter, is_over: Callable[[], bool], seconds: float) -> None:
    _waiters.append(waiter)
    _note_waiters()
    try:
        while not is_over():
            own_seconds = waiter.started_at + seconds - time.monotonic()
            if (timeout := min(own_seconds, _seconds_until_turned_away(waiter))) <= 0:
                return
            _changed.wait(min(timeout, threading.TIMEOUT_MAX))
    finally:
        _waiters.remove(waiter)
        _note_waiters()


def _seconds_until_turned_away(waiter: _Waiter) -> float:
    if len(_waiters) > MAX_WAITING_REQUESTS and waiter is min(_waiters, key=_Waiter.priority):
        return _process_allowance.seconds_left
    return math.inf


def _note_waiters() -> None:
    _process_allowance.set_spending(len(_waiters) > MAX_WAITING_REQUESTS)
    _changed.notify_all()


def _wake_waiters(_: object) -> None:
    with _changed:
        _changed.notify_all()


def _current_share() -> _Share | None:
    if (tenant := current_tenant()) is None:
        return None
    with _changed:
        return _shares.setdefault(tenant, _Share())


def _still_waiting() -> FetchInProgress:
    return FetchInProgress("A slow peer has yet to answer")
