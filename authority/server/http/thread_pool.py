"""Threads that answer requests.

`ThreadPoolExecutor` would do, but its futures and semaphore cost more than parsing the request.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import Generic, TypeVar

Task = TypeVar("Task")


class Crew(Generic[Task]):
    """Only the main thread calls this. When tasks are finished, `bell` has a byte written to it."""

    def __init__(self, size: int, do: Callable[[Task], None], bell: int) -> None:
        self._size, self._do, self._bell = size, do, bell
        self._tasks: SimpleQueue[Task] = SimpleQueue()
        self._finished: deque[Task] = deque()
        self._has_rung = False
        self._threads = self._uncollected = 0

    def start(self, task: Task) -> None:
        self._uncollected += 1
        # No sooner than needed, since each thread keeps a database connection.
        if self._threads < min(self._uncollected, self._size):
            self._threads += 1
            threading.Thread(target=self._work, daemon=True).start()
        self._tasks.put(task)

    def collect(self) -> Iterator[Task]:
        self._has_rung = False  # First, so that a task that this misses rings again.
        while self._finished:
            self._uncollected -= 1
            yield self._finished.popleft()

    def _work(self) -> None:
        while True:
            task = self._tasks.get()
            self._do(task)  # Which must not raise.
            self._finished.append(task)
            if not self._has_rung:
                self._has_rung = True
                with suppress(BlockingIOError):  # It is full of other rings.
                    os.write(self._bell, b".")
