"""The threads that run key stores' calls. They are reused, and never end.

A thread that has used OpenSSL takes a lock of the whole library as it ends, after Python has lost
sight of it. A process forked at that moment inherits the lock held, and its own calls hang for
good. `serve` forks soon after it has used the key store.
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue


class LastingThreads:
    """Runs each job at once, on a new thread only if none is idle. Callers bound their jobs."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._idle = threading.Semaphore(0)

    def start(self, job: Callable[[], None]) -> None:
        if not self._idle.acquire(blocking=False):
            # A daemon, unlike an executor's thread, does not keep the process from exiting.
            threading.Thread(target=self._work, name="key-store", daemon=True).start()
        self._jobs.put(job)

    def _work(self) -> None:
        while True:
            self._jobs.get()()
            self._idle.release()
