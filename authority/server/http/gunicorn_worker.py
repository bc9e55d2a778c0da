"""One server process. Its main thread waits on clients, and its other threads run Django."""

import os
import time
from functools import partial
from selectors import EVENT_READ, EVENT_WRITE, DefaultSelector
from typing import Any

import structlog
from django import db
from gunicorn.arbiter import Arbiter
from gunicorn.workers import base

from authority.config import current_config
from authority.server.database_deadline import limit_database_waits
from authority.server.http.affinity import free_core, keep_to_core
from authority.server.http.connection import Connection
from authority.server.http.load_balancing import REPORT_SECONDS, ConnectionCounts
from authority.server.http.request_handling import answer
from authority.server.http.thread_limits import (
    KEY_CREATION_THREADS,
    PROBE_THREADS,
    Lane,
    Pool,
    ThreadLimits,
    lane_of,
)
from authority.server.http.thread_pool import ThreadPool
from authority.server.http.waiting_connections import WaitingConnections
from authority.server.temporary_folder import restore_temporary_folder

# Leaves room for the database and outbound fetches under the usual limit of 1024 open files.
MAX_CONNECTIONS = 900
# Anyone can send a large import, and each is in memory until a thread has answered it.
_MAX_LARGE_REQUESTS = 8
_YIELD_SECONDS = 0.002
_OUT_OF_FILES_SECONDS = 0.1

Task = tuple[Lane, Connection]

log = structlog.get_logger()


class Worker(base.Worker):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        """This runs before the fork."""
        restore_temporary_folder()  # Gunicorn makes a file there for each worker.
        super().__init__(*arguments)
        self.connection_counts: ConnectionCounts = self.app.connection_counts
        others = Arbiter.WORKERS.values()
        self.slot = self.connection_counts.free_slot(worker.slot for worker in others)
        self.core = free_core([worker.core for worker in others], self.cfg.workers)

    def init_process(self) -> None:
        keep_to_core(self.core)
        limit_database_waits()
        super().init_process()

    def run(self) -> None:
        self._poller = DefaultSelector()
        self._large: set[Connection] = set()
        self._limits: ThreadLimits[Connection] = ThreadLimits()
        self._waiting = WaitingConnections(self._poller, current_config().idle_timeout_seconds)
        wakeup_read, wakeup_write = self.PIPE  # Signals write to it too.
        sizes = {
            Pool.MAIN: self.cfg.threads,
            Pool.PROBES: PROBE_THREADS,
            Pool.KEY_CREATION: KEY_CREATION_THREADS,
        }
        self._pools = {
            pool: ThreadPool(size, self._answer_in_thread, wakeup_write)
            for pool, size in sizes.items()
        }
        self._poller.register(wakeup_read, EVENT_READ, partial(os.read, wakeup_read, 64))
        self._answering = 0
        self._accept_at = self._sweep_at = 0.0
        self._is_accepting = False
        while self.alive:
            is_paused = time.monotonic() < self._accept_at
            self._set_accepting(not is_paused and self._answering < MAX_CONNECTIONS)
            self.connection_counts.report(self.slot, self._connection_count)
            self._poll(_YIELD_SECONDS if is_paused else REPORT_SECONDS)
        self._stop()

    @property
    def _connection_count(self) -> int:
        return self._answering + len(self._waiting)

    def _poll(self, seconds: float) -> None:
        events = self._poller.select(seconds)
        self._collect_answered()  # First, since an event may be the next request of one of these.
        for key, _ in events:
            key.data()
        self._collect_answered()  # Last, since the pipe that was just read may have announced more.
        if (now := time.monotonic()) >= self._sweep_at:
            self._sweep_at = now + REPORT_SECONDS
            self.notify()
            self._waiting.close_overdue()
            if os.getppid() != self.ppid:  # The arbiter was killed.
                self.alive = False

    def _stop(self) -> None:
        self.connection_counts.withdraw(self.slot)
        self._set_accepting(False)
        for listener in self.sockets:
            # Those in the backlog have sent requests too, and closing it would reset them.
            while self._connection_count < MAX_CONNECTIONS and self._admit(listener):
                pass
            listener.close()
        self._waiting.shorten_waits()
        deadline = time.monotonic() + self.cfg.graceful_timeout
        while self._connection_count and time.monotonic() < deadline:
            self._poll(REPORT_SECONDS / 4)

    def _set_accepting(self, is_accepting: bool) -> None:
        if is_accepting == self._is_accepting:
            return
        self._is_accepting = is_accepting
        for listener in self.sockets:
            if is_accepting:
                self._poller.register(listener, EVENT_READ, partial(self._accept, listener))
            else:
                self._poller.unregister(listener)

    def _accept(self, listener: Any) -> None:
        # While workers are replaced, the old and the new each have a slot.
        if self.connection_counts.another_has_fewer(self._connection_count, 2 * self.cfg.workers):
            self._accept_at = time.monotonic() + _YIELD_SECONDS
        elif self._admit(listener) and self._connection_count > MAX_CONNECTIONS and self._waiting:
            self._waiting.close_longest_waiting()

    def _admit(self, listener: Any) -> bool:
        try:
            client, peer = listener.accept()
        except (BlockingIOError, ConnectionError):
            return False
        except OSError:
            if self._waiting:
                self._waiting.close_longest_waiting()
            else:
                self._accept_at = time.monotonic() + _OUT_OF_FILES_SECONDS
            return False
        self._await_request(Connection(client, peer, listener.getsockname()))
        return True

    def _await_request(self, connection: Connection) -> None:
        if connection.reader.is_over:
            self._hand_to_thread(connection)
        elif connection.reader.size:
            connection.send_continue()
            self._waiting.hold(connection, self._waiting.transferring, EVENT_READ, self._read)
        else:
            self._waiting.hold(connection, self._waiting.idle, EVENT_READ, self._read)

    def _read(self, connection: Connection) -> None:
        if (data := connection.read()) is not None:
            connection.reader.feed(data)
        elif connection.reader.size:
            connection.reader.fail("it broke off")
        else:
            self._waiting.close(connection)
            return
        self._await_request(connection)

    def _hand_to_thread(self, connection: Connection) -> None:
        if connection.reader.is_large:
            if len(self._large) >= _MAX_LARGE_REQUESTS:
                self._waiting.close(connection)
                return
            self._large.add(connection)
        self._waiting.release(connection)
        self._answering += 1
        parser = connection.reader.parser
        lane = lane_of(parser.method, parser.path)
        if self._limits.acquire(lane, connection):
            self._start(lane, connection)

    def _start(self, lane: Lane, connection: Connection) -> None:
        self._pools[lane.pool].start((lane, connection))

    def _answer_in_thread(self, task: Task) -> None:
        lane, connection = task
        try:
            answer(connection, self.wsgi, lambda: not self.alive)
            if lane.pool is Pool.KEY_CREATION:
                db.connection.close()  # These threads are seldom used.
        except BaseException:
            connection.is_reusable = False
            log.exception("request failed")

    def _collect_answered(self) -> None:
        for pool in self._pools.values():
            for lane, connection in pool.collect():
                self._answering -= 1
                self._large.discard(connection)
                for following in self._limits.release(lane):
                    self._start(*following)
                self._await_delivery(connection)

    def _await_delivery(self, connection: Connection) -> None:
        if connection.unsent:
            self._waiting.hold(connection, self._waiting.transferring, EVENT_WRITE, self._write)
        elif connection.is_reusable:
            self._await_request(connection)
        else:
            # Closing with bytes unread would reset it, and lose the answer (RFC 9112, section 9.6).
            connection.stop_sending()
            self._discard(connection)

    def _write(self, connection: Connection) -> None:
        connection.flush()
        self._waiting.release(connection)  # The client is reading, so its time starts again.
        self._await_delivery(connection)

    def _discard(self, connection: Connection) -> None:
        if connection.read() is not None:
            self._waiting.hold(connection, self._waiting.closing, EVENT_READ, self._discard)
        else:
            self._waiting.close(connection)
