"""Keeping each process on one core.

Only one of a process's threads runs Python at a time. Left free, the kernel wakes the next one on
another core, where it finds cold caches and displaces another process.
"""

import os
from collections.abc import Sequence
from contextlib import suppress


def free_core(taken_oldest_first: Sequence[int | None], processes: int) -> int | None:
    """Only with one process for each core: otherwise some cores would be crowded, or idle."""
    if not hasattr(os, "sched_setaffinity") or len(cores := os.sched_getaffinity(0)) != processes:
        return None
    # In a reload, the older processes are about to leave.
    staying = taken_oldest_first[::-1][: processes - 1]
    return min(cores.difference(staying))


def keep_to_core(core: int | None) -> None:
    if core is not None:
        with suppress(OSError):  # A hardened service may be denied the call.
            os.sched_setaffinity(0, {core})
