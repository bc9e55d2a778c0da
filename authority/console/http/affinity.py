"""Keeping each process on one core.

Only one of a process's threads runs Python at a time. Left free, the kernel wakes the next one on
another core, where it finds cold caches and displaces another process.
"""

import os
from contextlib import suppress


def keep_to_one_core(slot: int, processes: int) -> None:
    """Only with one process for each core: otherwise some cores would be crowded, or idle."""
    if not hasattr(os, "sched_setaffinity"):
        return
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) == processes:
        with suppress(OSError):  # A hardened service may be denied the call.
            os.sched_setaffinity(0, {cores[slot % processes]})
