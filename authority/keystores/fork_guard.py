"""Keeping forks apart from calls into OpenSSL.

Other threads run during such a call, and one of them may fork. The child would inherit the locks
that the call holds, and its own calls would hang for good.
"""

import os
import threading
import time

_POLL_SECONDS = 0.001


class _ForkGuard:
    """A fork waits for these blocks to end. They run side by side, and must not nest."""

    def __init__(self) -> None:
        self._entry = threading.Lock()
        self._threads_inside: set[int] = set()
        reopen = self._entry.release
        os.register_at_fork(before=self._drain, after_in_parent=reopen, after_in_child=reopen)

    def __enter__(self) -> None:
        with self._entry:
            self._threads_inside.add(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        self._threads_inside.remove(threading.get_ident())

    def _drain(self) -> None:
        self._entry.acquire()
        while self._threads_inside:
            time.sleep(_POLL_SECONDS)


no_fork = _ForkGuard()
