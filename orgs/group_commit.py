"""Threads that write at the same moment share one commit, and each returns only after it.

A commit costs a flush to disk, and SQLite makes writers that collide sleep ever longer.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Row = TypeVar("Row")


@dataclass
class _Group(Generic[Row]):
    rows: list[Row] = field(default_factory=list)
    outcome: Future[None] = field(default_factory=Future)


class GroupCommit(Generic[Row]):
    def __init__(self, commit: Callable[[list[Row]], None]) -> None:
        self._commit = commit
        self._gathering: _Group[Row] = _Group()
        self._joining = threading.Lock()
        self._committing = threading.Lock()

    def write(self, row: Row) -> None:
        """Return once the row is committed, or raise what its group's commit raised."""
        with self._joining:
            group = self._gathering
            group.rows.append(row)
            is_first = len(group.rows) == 1
        if is_first:
            self._lead(group)
        group.outcome.result()

    def _lead(self, group: _Group[Row]) -> None:
        with self._committing:  # Others join while the previous group commits.
            with self._joining:
                self._gathering = _Group()
            try:
                self._commit(group.rows)
            except BaseException as error:
                group.outcome.set_exception(error)
            else:
                group.outcome.set_result(None)
