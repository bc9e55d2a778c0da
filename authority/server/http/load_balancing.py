"""Spreading connections over the processes.

Left to the kernel, whichever process wakes first takes a whole pool of kept-alive connections, and
the other cores stay idle for as long as those last.
"""

import mmap
import time
from collections.abc import Iterable

_MAX_PROCESSES = 256
REPORT_SECONDS = 0.25
# A process that is stuck or dead must not have connections left for it.
_STALE_SECONDS = 2 * REPORT_SECONDS


class ConnectionCounts:
    """Each process's number of connections, in memory that survives a fork as shared."""

    def __init__(self) -> None:
        self._counts = memoryview(mmap.mmap(-1, 8 * _MAX_PROCESSES)).cast("q")
        self._reported_at = memoryview(mmap.mmap(-1, 8 * _MAX_PROCESSES)).cast("d")

    @staticmethod
    def free_slot(taken: Iterable[int]) -> int:
        return min(set(range(_MAX_PROCESSES)) - set(taken), default=0)

    def report(self, slot: int, count: int) -> None:
        self._counts[slot] = count
        self._reported_at[slot] = time.monotonic()

    def withdraw(self, slot: int) -> None:
        self._reported_at[slot] = 0

    def another_has_fewer(self, count: int, processes: int) -> bool:
        """Whether another process should get the next connection."""
        since = time.monotonic() - _STALE_SECONDS
        # The slack keeps busy processes from forever yielding to each other.
        fewer = count - count // 8
        return any(
            self._counts[slot] < fewer and self._reported_at[slot] > since
            for slot in range(min(processes, _MAX_PROCESSES))
        )
