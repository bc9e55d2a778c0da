"""Keeping some threads free of any one URL.

An exchange URL is one tenant's. When its provider hangs, a burst of requests for it then queues
here, and not in front of everyone else's.
"""

from collections import deque
from dataclasses import dataclass, field

from authority.server.http.connection import Connection

_SPARE_THREADS = 2


@dataclass
class _Queue:
    running: int = 0
    waiting: deque[Connection] = field(default_factory=deque)


class UrlLimits:
    def __init__(self, threads: int) -> None:
        self._limit = max(threads - _SPARE_THREADS, 1)
        self._queues: dict[bytes, _Queue] = {}  # At most one for each open connection.

    def acquire(self, target: bytes, connection: Connection) -> bool:
        """Say whether the request may have a thread now. If not, `release` will return it."""
        queue = self._queues.get(target) or self._queues.setdefault(target, _Queue())
        if queue.running == self._limit:
            queue.waiting.append(connection)
            return False
        queue.running += 1
        return True

    def release(self, target: bytes) -> Connection | None:
        queue = self._queues[target]
        if queue.waiting:
            return queue.waiting.popleft()
        queue.running -= 1
        if not queue.running:
            del self._queues[target]
        return None
