"""Connections that are waiting for their client. They cost no thread, and none stays for ever."""

import selectors
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from authority.console.http.connection import TRANSFER_SECONDS, Connection

# Longer than load balancers' idle time-outs, so that they hang up first.
IDLE_SECONDS = 75
_FAREWELL_SECONDS = 2
# A client that has just been answered may be sending its next request as we stop.
_STOPPING_SECONDS = 0.5
MAX_BUFFERED_BYTES = 32 * 1024 * 1024

Callback = Callable[[Connection], None]


@dataclass
class Line:
    """Connections in the order in which their time runs out."""

    seconds: float
    since: dict[Connection, float] = field(default_factory=dict)

    def first(self) -> tuple[Connection, float] | None:
        return next(iter(self.since.items()), None)


class Lobby:
    def __init__(self, poller: selectors.BaseSelector) -> None:
        self._poller = poller
        self.idle = Line(IDLE_SECONDS)
        self.transferring = Line(TRANSFER_SECONDS)
        self.leaving = Line(_FAREWELL_SECONDS)
        self._lines = (self.idle, self.transferring, self.leaving)
        self._held: dict[Connection, tuple[Line, Callback]] = {}
        self._watched: dict[Connection, int] = {}

    def __len__(self) -> int:
        return len(self._held)

    def hold(self, connection: Connection, line: Line, event: int, then: Callback) -> None:
        """Call back on the event. Staying in the same line does not restart the clock."""
        if connection not in line.since:
            self.release(connection)
            line.since[connection] = time.monotonic()
            self._held[connection] = line, then
            if self._watched.get(connection) != event:
                self._unwatch(connection)
                self._poller.register(connection.socket, event, partial(self._call, connection))
                self._watched[connection] = event
        if line is self.transferring:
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
        for line in self._lines:
            while (first := line.first()) and first[1] + line.seconds <= now:
                self.close(first[0])

    def close_longest_waiting(self) -> None:
        firsts = filter(None, (line.first() for line in self._lines))
        self.close(min(firsts, key=lambda first: first[1])[0])

    def hurry(self) -> None:
        """Wait no longer for clients that are not in the middle of a request."""
        self.idle.seconds = self.leaving.seconds = _STOPPING_SECONDS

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
