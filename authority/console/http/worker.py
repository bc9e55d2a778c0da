"""One server process. Its main thread waits on clients, and its other threads run Django."""

import time
from functools import partial
from selectors import EVENT_READ, EVENT_WRITE
from typing import Any

import structlog
from gunicorn.arbiter import Arbiter
from gunicorn.workers.gthread import ThreadWorker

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
_PROBES = (b"GET /healthz ", b"HEAD /healthz ", b"GET /metrics ")

log = structlog.get_logger()


class Worker(ThreadWorker):  # type: ignore[misc]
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
        # Gunicorn reads a score of these for each request, and finds plain attributes far sooner.
        self.cfg.__dict__.update({name: each.get() for name, each in self.cfg.settings.items()})
        super().init_process()

    def run(self) -> None:
        self._turns = Turns(self.cfg.threads)
        self._lobby = Lobby(self.poller)
        self._crew, self._probe_crew = Crew(self.cfg.threads), Crew(2)
        self._answering = 0
        self._accept_at = self._tidy_at = 0.0
        self.poller.register(
            self.method_queue.fileno(), EVENT_READ, self.method_queue.run_callbacks
        )
        while self.alive and self.is_parent_alive():
            is_paused = time.monotonic() < self._accept_at
            self.set_accept_enabled(not is_paused and self._answering < MAX_CONNECTIONS)
            self.balance.report(self.slot, self._connection_count)
            self._poll(_GIVE_WAY_SECONDS if is_paused else REPORT_SECONDS)
        self._stop()

    @property
    def _connection_count(self) -> int:
        return self._answering + len(self._lobby)

    def _poll(self, seconds: float) -> None:
        self.wait_for_and_dispatch_events(seconds)
        if (now := time.monotonic()) >= self._tidy_at:
            self._tidy_at = now + REPORT_SECONDS
            self.notify()
            self._lobby.close_overdue()

    def _stop(self) -> None:
        self.alive = False
        self.balance.withdraw(self.slot)
        self.set_accept_enabled(False)
        for listener in self.sockets:
            # Those in the backlog have sent requests too, and closing it would reset them.
            while self._connection_count < MAX_CONNECTIONS and self._admit(listener):
                pass
            listener.close()
        self._lobby.hurry()
        deadline = time.monotonic() + self.cfg.graceful_timeout
        while self._connection_count and time.monotonic() < deadline:
            self._poll(REPORT_SECONDS / 4)

    def accept(self, listener: Any) -> None:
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
        self._await_request(Connection(self.cfg, client, peer, listener.getsockname()))
        return True

    def _await_request(self, connection: Connection) -> None:
        if not connection.received:
            self._lobby.hold(connection, self._lobby.idle, EVENT_READ, self._read)
        elif connection.has_request():
            self._hand_to_thread(connection)
        else:
            self._lobby.hold(connection, self._lobby.transferring, EVENT_READ, self._read)

    def _read(self, connection: Connection) -> None:
        if connection.fill():
            self._await_request(connection)
        elif connection.received:
            self._hand_to_thread(connection)  # To be told that the request broke off.
        else:
            self._lobby.close(connection)

    def _hand_to_thread(self, connection: Connection) -> None:
        self._lobby.release(connection)
        self._answering += 1
        request_line = connection.request_line
        if self._turns.take(request_line, connection):
            self._start(connection, request_line)

    def _start(self, connection: Connection, request_line: bytes) -> None:
        task = partial(self._answer_in_thread, connection, request_line)
        self._crew_for(request_line).start(task)

    def _crew_for(self, request_line: bytes) -> Crew:
        return self._probe_crew if request_line.startswith(_PROBES) else self._crew

    def _answer_in_thread(self, connection: Connection, request_line: bytes) -> None:
        try:
            answer(connection, self.wsgi, self.cfg, lambda: not self.alive)
        except BaseException:
            connection.is_reusable = False
            log.exception("request failed")
        finally:
            self.method_queue.defer(self._take_back, connection, request_line)

    def _take_back(self, connection: Connection, request_line: bytes) -> None:
        self._answering -= 1
        self._crew_for(request_line).note_finished()
        if following := self._turns.pass_on(request_line):
            self._start(following, request_line)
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
        is_open = connection.fill()
        connection.received.clear()
        if is_open:
            self._lobby.hold(connection, self._lobby.leaving, EVENT_READ, self._discard)
        else:
            self._lobby.close(connection)
