"""Threads that answer requests.

`ThreadPoolExecutor` would do, but its futures and semaphore cost as much as parsing the request.
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue

Task = Callable[[], None]


class Crew:
    """Only the main thread calls this. A task must not raise."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._tasks: SimpleQueue[Task] = SimpleQueue()
        self._threads = self._unfinished = 0

    def start(self, task: Task) -> None:
        self._unfinished += 1
        # No sooner than needed, since each thread keeps a database connection.
        if self._threads < min(self._unfinished, self._size):
            self._threads += 1
            threading.Thread(target=self._work, daemon=True).start()
        self._tasks.put(task)

    def note_finished(self) -> None:
        self._unfinished -= 1

    def _work(self) -> None:
        while True:
            self._tasks.get()()
