"""The folder through which the processes of one server add their counts up.

prometheus_client picks its mode when it is imported, so this module does without it.
"""

import fcntl
import functools
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"


@contextmanager
def sharing_counts() -> Iterator[None]:
    """Give this process and its children a private folder. Enter before any metric is made."""
    owner = os.getpid()
    folder = os.environ[_VARIABLE] = tempfile.mkdtemp(prefix="veraid-metrics-")
    try:
        yield
    finally:
        if os.getpid() == owner:  # A forked worker leaves through here too.
            shutil.rmtree(folder, ignore_errors=True)


def shared_folder() -> str | None:
    return os.environ.get(_VARIABLE)


def process_slot() -> int:
    """A number that no other living process has.

    Files named by process id would pile up as workers are replaced. With slots, a new worker
    carries on from the counts of the one that died.
    """
    return _claim_slot(os.getpid())


@functools.lru_cache(maxsize=1)
def _claim_slot(pid: int) -> int:
    # Never closed: the lock ends with the process, however it dies, and no fork inherits it.
    locks = os.open(Path(os.environ[_VARIABLE]) / "slots", os.O_WRONLY | os.O_CREAT, 0o600)
    return next(slot for slot in itertools.count() if _lock_byte(locks, slot))


def _lock_byte(descriptor: int, offset: int) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)
    except (BlockingIOError, PermissionError):
        return False
    return True
