"""State that must not cross a fork: locks, sockets and token sessions."""

import os
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class PerProcess(Generic[T]):
    """A value that each process builds for itself, on first use.

    There is no lock, because a fork could copy it while held. Racing threads may each build a
    value, and all get the same one. A child keeps its parent's value without touching it, since
    a finaliser could close what the parent still uses.
    """

    def __init__(self, build: Callable[[], T]) -> None:
        self._build = build
        self._by_pid: dict[int, T] = {}

    def get(self) -> T:
        pid = os.getpid()
        if pid not in self._by_pid:
            self._by_pid.setdefault(pid, self._build())
        return self._by_pid[pid]
