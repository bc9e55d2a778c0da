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


class ThreadPool(Generic[Task]):
    """Only the main thread calls this. Finished tasks write a byte to `wakeup_write`."""

    def __init__(self, size: int, do: Callable[[Task], None], wakeup_write: int) -> None:
        self._size, self._do, self._wakeup_write = size, do, wakeup_write
        self._tasks: SimpleQueue[Task] = SimpleQueue()
        self._finished: deque[Task] = deque()
        self._has_woken = False
        self._threads = self._uncollected = 0

    def start(self, task: Task) -> None:
        self._uncollected += 1
        # No sooner than needed, since each thread keeps a database connection.
        if self._threads < min(self._uncollected, self._size):
            self._threads += 1
            threading.Thread(target=self._work, daemon=True).start()
        self._tasks.put(task)

    def collect(self) -> Iterator[Task]:
        self._has_woken = False  # First, so that a task that this misses writes again.
        while self._finished:
            self._uncollected -= 1
            yield self._finished.popleft()

    def _work(self) -> None:
        while True:
            task = self._tasks.get()
            self._do(task)  # Which must not raise.
            self._finished.append(task)
            if not self._has_woken:
                self._has_woken = True
                with suppress(BlockingIOError):  # The pipe is full, so it wakes anyway.
                    os.write(self._wakeup_write, b".")
