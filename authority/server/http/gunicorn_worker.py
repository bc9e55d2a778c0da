"""One server process. Its main thread waits on clients, and its other threads run Django."""

import os
import time
from functools import partial
from selectors import EVENT_READ, EVENT_WRITE, DefaultSelector
from typing import Any

import structlog
from gunicorn.arbiter import Arbiter
from gunicorn.workers import base

from authority.console.database_deadline import limit_database_waits
from authority.console.http.affinity import free_core, keep_to_core
from authority.console.http.answering import answer
from authority.console.http.balance import REPORT_SECONDS, Balance
from authority.console.http.connection import Connection
from authority.console.http.crew import Crew
from authority.console.http.lobby import Lobby
from authority.console.http.turns import Turns

# Leaves room for the database and outbound fetches under the usual limit of 1024 open files.
MAX_CONNECTIONS = 900
_GIVE_WAY_SECONDS = 0.002
_OUT_OF_FILES_SECONDS = 0.1
# These must answer even while every other thread waits on the database.
_PROBES = (b"/healthz", b"/metrics")

Task = tuple[Connection, bytes]  # With its request's target.

log = structlog.get_logger()


class Worker(base.Worker):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        """This runs before the fork."""
        super().__init__(*arguments)
        self.balance: Balance = self.app.balance
        others = Arbiter.WORKERS.values()
        self.slot = self.balance.free_slot(worker.slot for worker in others)
        self.core = free_core([worker.core for worker in others], self.cfg.workers)

    def init_process(self) -> None:
        keep_to_core(self.core)
        limit_database_waits()
        super().init_process()

    def run(self) -> None:
        self._poller = DefaultSelector()
        self._turns = Turns(self.cfg.threads)
        self._lobby = Lobby(self._poller)
        ear, bell = self.PIPE  # Signals ring it too.
        self._crew = Crew(self.cfg.threads, self._answer_in_thread, bell)
        self._probe_crew = Crew(2, self._answer_in_thread, bell)
        self._poller.register(ear, EVENT_READ, partial(os.read, ear, 64))
        self._answering = 0
        self._accept_at = self._tidy_at = 0.0
        self._is_accepting = False
        while self.alive:
            is_paused = time.monotonic() < self._accept_at
            self._set_accepting(not is_paused and self._answering < MAX_CONNECTIONS)
            self.balance.report(self.slot, self._connection_count)
            self._poll(_GIVE_WAY_SECONDS if is_paused else REPORT_SECONDS)
        self._stop()

    @property
    def _connection_count(self) -> int:
        return self._answering + len(self._lobby)

    def _poll(self, seconds: float) -> None:
        events = self._poller.select(seconds)
        self._take_back()  # First, since an event may be the next request of one of these.
        for key, _ in events:
            key.data()
        self._take_back()  # Last, since the bell that was just silenced may have rung for more.
        if (now := time.monotonic()) >= self._tidy_at:
            self._tidy_at = now + REPORT_SECONDS
            self.notify()
            self._lobby.close_overdue()
            if os.getppid() != self.ppid:  # The arbiter was killed.
                self.alive = False

    def _stop(self) -> None:
        self.balance.withdraw(self.slot)
        self._set_accepting(False)
        for listener in self.sockets:
            # Those in the backlog have sent requests too, and closing it would reset them.
            while self._connection_count < MAX_CONNECTIONS and self._admit(listener):
                pass
            listener.close()
        self._lobby.hurry()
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
        if self.balance.has_emptier(self._connection_count, 2 * self.cfg.workers):
            self._accept_at = time.monotonic() + _GIVE_WAY_SECONDS
        elif self._admit(listener) and self._connection_count > MAX_CONNECTIONS and self._lobby:
            self._lobby.close_longest_waiting()

    def _admit(self, listener: Any) -> bool:
        try:
            client, peer = listener.accept()
        except (BlockingIOError, ConnectionError):
            return False
        except OSError:
            if self._lobby:
                self._lobby.close_longest_waiting()
            else:
                self._accept_at = time.monotonic() + _OUT_OF_FILES_SECONDS
            return False
        self._await_request(Connection(client, peer, listener.getsockname()))
        return True

    def _await_request(self, connection: Connection) -> None:
        if connection.arrival.is_over:
            self._hand_to_thread(connection)
        elif connection.arrival.size:
            connection.invite_body()
            self._lobby.hold(connection, self._lobby.transferring, EVENT_READ, self._read)
        else:
            self._lobby.hold(connection, self._lobby.idle, EVENT_READ, self._read)

    def _read(self, connection: Connection) -> None:
        if (data := connection.read()) is not None:
            connection.arrival.feed(data)
        elif connection.arrival.size:
            connection.arrival.fail("it broke off")
        else:
            self._lobby.close(connection)
            return
        self._await_request(connection)

    def _hand_to_thread(self, connection: Connection) -> None:
        self._lobby.release(connection)
        self._answering += 1
        target = connection.arrival.parser.path
        if self._turns.take(target, connection):
            self._start(connection, target)

    def _start(self, connection: Connection, target: bytes) -> None:
        (self._probe_crew if target in _PROBES else self._crew).start((connection, target))

    def _answer_in_thread(self, task: Task) -> None:
        connection, _ = task
        try:
            answer(connection, self.wsgi, lambda: not self.alive)
        except BaseException:
            connection.is_reusable = False
            log.exception("request failed")

    def _take_back(self) -> None:
        for crew in (self._crew, self._probe_crew):
            for connection, target in crew.collect():
                self._answering -= 1
                if following := self._turns.pass_on(target):
                    self._start(following, target)
                self._await_delivery(connection)

    def _await_delivery(self, connection: Connection) -> None:
        if connection.unsent:
            self._lobby.hold(connection, self._lobby.transferring, EVENT_WRITE, self._write)
        elif connection.is_reusable:
            self._await_request(connection)
        else:
            # Closing with bytes unread would reset it, and lose the answer (RFC 9112, section 9.6).
            connection.stop_sending()
            self._discard(connection)

    def _write(self, connection: Connection) -> None:
        connection.flush()
        self._lobby.release(connection)  # The client is reading, so its time starts again.
        self._await_delivery(connection)

    def _discard(self, connection: Connection) -> None:
        if connection.read() is not None:
            self._lobby.hold(connection, self._lobby.leaving, EVENT_READ, self._discard)
        else:
            self._lobby.close(connection)
