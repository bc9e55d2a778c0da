import threading
import time
from collections.abc import Callable, Hashable
from concurrent import futures
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

from authority.outbound import shares
from authority.outbound.tenant_cache import TenantCache

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_MAX_SLOW_KEYS = 4096


@dataclass(frozen=True)
class _Flight(Generic[V]):
    started_at: float = field(default_factory=time.monotonic)
    outcome: futures.Future[V] = field(default_factory=futures.Future)

    @property
    def age_seconds(self) -> float:
        return time.monotonic() - self.started_at


class SingleFlight(Generic[K, V]):
    """Runs one fetch per key at a time, and shares its result or exception with other callers.

    A burst on a cold cache must succeed, but a peer that hangs must not hold every thread. So the
    others wait only until the fetch is `patience_seconds` old, and not at all if the key's last
    fetch took that long to fail. They then get `FetchInProgress`, as does a tenant that has used
    up its share of the threads.

    A tenant's fetch runs in a thread of its own. One that `uses_database` runs in the caller's, and
    must itself pass its network calls to `shares.detach`.
    """

    def __init__(self, patience_seconds: float = 1.5, *, uses_database: bool = False) -> None:
        self._uses_database = uses_database
        self._patience_seconds = patience_seconds
        self._lock = threading.Lock()
        self._flights: dict[K, _Flight[V]] = {}  # At most one for each running thread.
        self._failed_slowly: TenantCache[K, bool] = TenantCache(_MAX_SLOW_KEYS)

    def run(self, key: K, fetch: Callable[[], V], *, wait: bool = True) -> V:
        """Fetch, unless another caller is at it; `wait=False` never waits for that one."""
        with self._lock:
            flight = self._flights.get(key)
            is_worth_waiting = wait and not self._failed_slowly.get(key)
        if flight is None:
            # The turn comes first, or one tenant's lack of it would fail another's followers.
            with shares.fetching(is_optional=not wait):
                own: _Flight[V] = _Flight()
                with self._lock:
                    flight = self._flights.setdefault(key, own)
                if flight is own:
                    lead = partial(self._lead, key, flight, fetch)
                    return lead() if self._uses_database else shares.detach(lead)
        return self._follow(flight, is_worth_waiting)

    def _follow(self, flight: _Flight[V], wait: bool) -> V:
        seconds = self._patience_seconds - flight.age_seconds if wait else 0
        return shares.wait_for(flight.outcome, seconds, is_follower=True)

    def _lead(self, key: K, flight: _Flight[V], fetch: Callable[[], V]) -> V:
        try:
            value = fetch()
        except BaseException as error:
            self._land(key, failed_slowly=flight.age_seconds >= self._patience_seconds)
            flight.outcome.set_exception(error)
            raise
        self._land(key, failed_slowly=False)
        flight.outcome.set_result(value)
        return value

    def _land(self, key: K, *, failed_slowly: bool) -> None:
        with self._lock:
            del self._flights[key]
            if failed_slowly:
                self._failed_slowly.put(key, True)
            else:
                self._failed_slowly.discard(key)
