"""Connections that are waiting for their client. They cost no thread, and none stays for ever."""

import selectors
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from authority.server.http.connection import TRANSFER_SECONDS, Connection

_LINGER_SECONDS = 2
# A client that has just been answered may be sending its next request as we stop.
_STOPPING_SECONDS = 0.5
MAX_BUFFERED_BYTES = 32 * 1024 * 1024

Callback = Callable[[Connection], None]


@dataclass
class DeadlineQueue:
    """Connections in the order in which their time runs out."""

    seconds: float
    since: dict[Connection, float] = field(default_factory=dict)

    def first(self) -> tuple[Connection, float] | None:
        return next(iter(self.since.items()), None)


class WaitingConnections:
    def __init__(self, poller: selectors.BaseSelector, idle_seconds: float) -> None:
        self._poller = poller
        self.idle = DeadlineQueue(idle_seconds)
        self.transferring = DeadlineQueue(TRANSFER_SECONDS)
        self.closing = DeadlineQueue(_LINGER_SECONDS)
        self._queues = (self.idle, self.transferring, self.closing)
        self._held: dict[Connection, tuple[DeadlineQueue, Callback]] = {}
        self._watched: dict[Connection, int] = {}

    def __len__(self) -> int:
        return len(self._held)

    def hold(
        self, connection: Connection, queue: DeadlineQueue, event: int, then: Callback
    ) -> None:
        """Call back on the event. Staying in the same queue does not restart the clock."""
        if connection not in queue.since:
            self.release(connection)
            queue.since[connection] = time.monotonic()
            self._held[connection] = queue, then
            if self._watched.get(connection) != event:
                self._unwatch(connection)
                self._poller.register(connection.socket, event, partial(self._call, connection))
                self._watched[connection] = event
        if queue is self.transferring:
            self._limit_buffers()

    def release(self, connection: Connection) -> None:
        """Its socket stays watched: most are silent until they are held again for the same."""
        if held := self._held.pop(connection, None):
            del held[0].since[connection]

    def close(self, connection: Connection) -> None:
        self.release(connection)
        self._unwatch(connection)
        connection.socket.close()

    def close_overdue(self) -> None:
        now = time.monotonic()
        for queue in self._queues:
            while (first := queue.first()) and first[1] + queue.seconds <= now:
                self.close(first[0])

    def close_longest_waiting(self) -> None:
        firsts = filter(None, (queue.first() for queue in self._queues))
        self.close(min(firsts, key=lambda first: first[1])[0])

    def shorten_waits(self) -> None:
        """Wait no longer for clients that are not in the middle of a request."""
        self.idle.seconds = self.closing.seconds = _STOPPING_SECONDS

    def _limit_buffers(self) -> None:
        sizes = {each: each.buffered_bytes for each in self.transferring.since}
        excess = sum(sizes.values()) - MAX_BUFFERED_BYTES
        while excess > 0:
            largest = max(sizes, key=sizes.__getitem__)
            excess -= sizes.pop(largest)
            self.close(largest)

    def _call(self, connection: Connection) -> None:
        if held := self._held.get(connection):
            held[1](connection)
        else:  # A thread has it, or an earlier event of the same poll closed it.
            self._unwatch(connection)

    def _unwatch(self, connection: Connection) -> None:
        if self._watched.pop(connection, None):
            self._poller.unregister(connection.socket)
