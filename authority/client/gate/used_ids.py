"""The ids of the tokens that single-use policies have accepted."""

import heapq
import threading

DEFAULT_CAPACITY = 500_000

# An id outlasts its token by this much, in case the clock is set back.
_MARGIN_SECONDS = 60


class MemoryFull(Exception):
    """No id may be forgotten yet, so no other can be remembered."""


class UsedIds:
    """Unlike a cache, it never forgets an id early, since that would let the token in again."""

    def __init__(self, capacity: int = DEFAULT_CAPACITY) -> None:
        self.capacity = capacity
        self._ids: set[bytes] = set()
        self._by_expiry: list[tuple[float, bytes]] = []
        self._lock = threading.Lock()

    def use(self, signature_id: str, expires_at: float, now: float) -> bool:
        """Remember the id, and say whether it is new. Times are in seconds since the epoch."""
        digest = bytes.fromhex(signature_id)
        with self._lock:
            self._forget_expired(now)
            if digest in self._ids:
                return False
            if len(self._ids) >= self.capacity:
                raise MemoryFull
            self._ids.add(digest)
            heapq.heappush(self._by_expiry, (expires_at + _MARGIN_SECONDS, digest))
            return True

    def count(self, now: float) -> int:
        with self._lock:
            self._forget_expired(now)
            return len(self._ids)

    def _forget_expired(self, now: float) -> None:
        while self._by_expiry and self._by_expiry[0][0] < now:
            self._ids.remove(heapq.heappop(self._by_expiry)[1])


# Single-use tokens are used once in a process, however many policies it has.
USED_IN_THIS_PROCESS = UsedIds()
