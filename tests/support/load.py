"""Bounded load from threads, with every answer kept.

with Load([Target.exchange(replica, spec)]) as load:
    load.wait_for(20)  # That many more 200s.
assert load.statuses() == {200}
"""

import http.client
import itertools
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field

from tests.support.api import bearer, exchange_path
from tests.support.programs import wait_until
from tests.support.threads import together

_TIMEOUT_SECONDS = 60
_PAUSE_AFTER_FAILURE_SECONDS = 0.05


@dataclass(frozen=True)
class Target:
    """A GET on loopback."""

    port: int
    path: str
    headers: dict = field(default_factory=dict, repr=False)

    @classmethod
    def exchange(cls, replica, spec, token=None):
        token = token or replica.token(spec, ttl_seconds=3600)
        return cls(replica.port, exchange_path(spec), bearer(token))

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=_TIMEOUT_SECONDS)

    def ask(self, connection=None):
        if connection is None:
            with closing(self.connect()) as connection:
                return self.ask(connection)
        sent_at = time.monotonic()
        try:
            connection.request("GET", self.path, headers=self.headers)
            reply = connection.getresponse()
            return Answer(self, sent_at, reply.status, reply.headers, reply.read())
        except (OSError, http.client.HTTPException) as error:
            connection.close()
            return Answer(self, sent_at, error=error)


@dataclass(frozen=True)
class Answer:
    """`status` is None if the connection failed. Times are on the monotonic clock."""

    target: Target
    sent_at: float
    status: int | None = None
    headers: http.client.HTTPMessage | None = field(default=None, repr=False)
    body: bytes = field(default=b"", repr=False)
    error: Exception | None = None
    answered_at: float = field(default_factory=time.monotonic)


def burst(targets):
    """Ask for all at once, each on a connection of its own."""
    return together(lambda target: target.ask(), targets)


class Load:
    """Each thread keeps a connection to one target, until the block ends or `limit` are sent."""

    def __init__(self, targets, *, threads=4, limit=50_000, pause_seconds=0):
        self.answers = []
        self._tickets = iter(range(limit))
        self._pause_seconds = pause_seconds
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._press, args=(target,), daemon=True)
            for target in itertools.islice(itertools.cycle(targets), threads)
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self.join()

    def join(self):
        """Wait until the limit is reached."""
        for thread in self._threads:
            thread.join()

    def wait_for(self, count, *, status=200, port=None):
        """Wait for that many such answers to requests that are sent from now on."""
        now = time.monotonic()

        def has_enough():
            found = [answer for answer in self.select(port, now) if answer.status == status]
            return len(found) >= count and found

        return wait_until(has_enough, f"{count} answers with status {status}")

    def select(self, port=None, since=0):
        return [a for a in self.answers if port in (None, a.target.port) and a.sent_at >= since]

    def statuses(self, port=None, since=0):
        return {answer.status for answer in self.select(port, since)}

    @property
    def bundles(self):
        return [answer.body for answer in self.answers if answer.status == 200]

    def _press(self, target):
        with closing(target.connect()) as connection:
            while not self._stopping.is_set() and next(self._tickets, None) is not None:
                self.answers.append(answer := target.ask(connection))
                if pause := self._pause_seconds if answer.status else _PAUSE_AFTER_FAILURE_SECONDS:
                    self._stopping.wait(pause)
