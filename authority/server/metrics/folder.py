"""The folder through which the processes of one server add their counts up.

prometheus_client picks its mode when it is imported, so this module does without it.
"""

import fcntl
import itertools
import os
import shutil
import stat
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_KINDS = ("counter", "histogram")
_FILE_BYTES = 64 * 1024


@contextmanager
def sharing_counts() -> Iterator[None]:
    """Give this process and its children a private folder. Enter before any metric is made."""
    owner = os.getpid()
    folder = os.environ[_VARIABLE] = tempfile.mkdtemp(prefix="veraid-metrics-")
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # systemd's tidying leaves a locked folder alone.
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    try:
        yield
    finally:
        os.close(descriptor)
        if os.getpid() == owner:  # A forked worker leaves through here too.
            shutil.rmtree(folder, ignore_errors=True)


def shared_folder() -> str | None:
    return os.environ.get(_VARIABLE)


class ProcessFiles:
    """The files of this process's counts, under a name that no other living process has.

    Files named by process id would pile up as workers are replaced. With slots, a new worker
    carries on from the counts of the one that died.
    """

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)
        self._lock = threading.Lock()
        self._pid = self._locks = -1
        self._losses = 0
        self._paths: list[str] = []
        self.name = ""  # prometheus_client opens its files again whenever this changes.

    def ensure(self) -> None:
        """Call before each count. If the host has removed the files, counting starts afresh."""
        with self._lock:
            if self._are_in_place():
                if self._pid == os.getpid():
                    return
            elif self.name:
                self._losses += 1
            self._claim()
            self._pid = os.getpid()

    def _are_in_place(self) -> bool:
        is_locked = self._locks >= 0 and os.fstat(self._locks).st_nlink > 0
        return is_locked and bool(self._paths) and all(map(os.path.exists, self._paths))

    def _claim(self) -> None:
        self._paths = []
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = self._folder.lstat()
        # Once it has gone, anyone can take its name.
        if status.st_uid != os.geteuid() or not stat.S_ISDIR(status.st_mode):
            raise PermissionError(f"{self._folder} is no longer this server's")
        previous, self._locks = self._locks, -1
        if previous >= 0:
            os.close(previous)
        # Left open: the lock ends with the process, however it dies, and no fork inherits it.
        self._locks = os.open(self._folder / "slots", os.O_WRONLY | os.O_CREAT, 0o600)
        slot = next(slot for slot in itertools.count() if _lock_byte(self._locks, slot))
        name = f"{slot}-{self._losses}"
        paths = [str(self._folder / f"{kind}_{name}.db") for kind in _KINDS]
        for path in paths:
            _allocate(path)
        self.name, self._paths = name, paths


def _allocate(path: str) -> None:
    """On a full disk, writing to a mapped file that has holes would kill the process."""
    with suppress(FileExistsError), Path(path).open("xb", buffering=0) as file:
        try:
            if file.write(bytes(_FILE_BYTES)) != _FILE_BYTES:
                raise OSError(f"No room for {path}")
        except OSError:
            Path(path).unlink()
            raise


def _lock_byte(descriptor: int, offset: int) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)
    except (BlockingIOError, PermissionError):
        return False
    return True
