"""Bounding the time spent on a store that is outside this process.

SDK time-outs do not cover name resolution, the search for credentials or a trickled answer, and
PKCS#11 has none at all. So each call runs in a thread that the caller can walk away from.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from authority.keystores.errors import KeyStoreError
from authority.keystores.process import PerProcess
from authority.keystores.threads import LastingThreads

T = TypeVar("T")

CALL_SECONDS = 5.0
MAX_CALLS_IN_FLIGHT = 128

_DISCARD_PAUSES_SECONDS = (0, 0.25, 0.5, 1, 2, 4, 8, 16, 32)
_DISCARD_WAIT_SECONDS = 1.0

logger = logging.getLogger(__name__)
_threads = PerProcess(LastingThreads)


class Watchdog:
    """Runs one store's calls. The threads that a hung store can hold are bounded."""

    def __init__(self, store_name: str) -> None:
        self._store_name = store_name
        self._slots = PerProcess(lambda: threading.BoundedSemaphore(MAX_CALLS_IN_FLIGHT))

    def run(
        self,
        call: Callable[[], T],
        timeout_seconds: float | None = None,
        undo: Callable[[T], None] | None = None,
    ) -> T:
        """Return the call's result in time, or raise. `undo` gets a result that came too late."""
        timeout_seconds = timeout_seconds or CALL_SECONDS
        outcome = self._start(call)
        if wait([outcome], timeout_seconds).done:
            return outcome.result()
        if undo is not None:
            outcome.add_done_callback(lambda late: late.exception() or undo(late.result()))
        raise KeyStoreError(f"{self._store_name} did not answer in {timeout_seconds:g} seconds")

    def discard(self, destroy: Callable[[str], None], reference: str) -> None:
        """Destroy a key whose creation failed, going on in the background if that takes long."""
        try:
            outcome = self._start(lambda: self._keep_destroying(destroy, reference))
        except KeyStoreError:
            self._report_orphan(reference)
        else:
            wait([outcome], _DISCARD_WAIT_SECONDS)

    def _keep_destroying(self, destroy: Callable[[str], None], reference: str) -> None:
        for pause_seconds in _DISCARD_PAUSES_SECONDS:
            time.sleep(pause_seconds)
            with contextlib.suppress(KeyStoreError):
                return destroy(reference)
        return self._report_orphan(reference)

    def _report_orphan(self, reference: str) -> None:
        logger.warning("%s may hold the unused key %s: delete it", self._store_name, reference)

    def _start(self, call: Callable[[], T]) -> Future[T]:
        slots = self._slots.get()
        if not slots.acquire(blocking=False):
            raise KeyStoreError(f"{self._store_name} has too many calls unanswered")
        outcome: Future[T] = Future()
        outcome.add_done_callback(lambda _: slots.release())
        _threads.get().start(lambda: self._settle(outcome, call))
        return outcome

    def _settle(self, outcome: Future[T], call: Callable[[], T]) -> None:
        try:
            outcome.set_result(call())
        except KeyStoreError as error:
            outcome.set_exception(error)
        except Exception as error:
            # Only the type: an SDK's own text can quote a request, with its credentials.
            cause = type(error).__name__
            outcome.set_exception(KeyStoreError(f"{self._store_name} failed: {cause}"))


def poll_until(is_ready: Callable[[], bool], timeout_seconds: float) -> bool:
    """Return whether `is_ready` came true in time."""
    deadline = time.monotonic() + timeout_seconds
    pause_seconds = 0.05
    while not is_ready():
        if time.monotonic() + pause_seconds > deadline:
            return False
        time.sleep(pause_seconds)
        pause_seconds = min(pause_seconds * 2, 1)
    return True
