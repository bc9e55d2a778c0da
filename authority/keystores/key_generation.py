"""A process makes one key at a time.

A token's calls share one session, and generating a key can hold it for seconds. If generations
queued there, the calls behind them would run out of time, and a healthy token would seem down.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from authority.keystores.errors import KeyStoreError, UnsupportedKey

MAX_WAIT_SECONDS = 60.0


class KeyGenerationLock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._failures = 0
        self._last_cause = ""

    @contextmanager
    def take(self) -> Iterator[None]:
        """Those who wait share a failure of the store, and do not each wait for their own."""
        failures_before = self._failures
        if not self._lock.acquire(timeout=MAX_WAIT_SECONDS):
            raise KeyStoreError(
                f"Other keys were still being made after {MAX_WAIT_SECONDS:g} seconds"
            )
        if self._failures != failures_before:
            self._lock.release()
            raise KeyStoreError(self._last_cause)
        try:
            yield
        except UnsupportedKey:
            raise
        except KeyStoreError as error:
            self._failures += 1
            self._last_cause = str(error)
            raise
        finally:
            self._lock.release()
