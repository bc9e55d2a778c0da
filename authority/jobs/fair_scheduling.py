"""Which job of a kind runs next: peers take turns, and so do the tenants of each peer."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from cachetools import LRUCache

from authority.jobs import leases
from authority.jobs.lanes import first_of_next_peer, peer_of
from authority.jobs.models import Job

_MAX_REMEMBERED_PEERS = 1024


@dataclass(frozen=True)
class Kind:
    """A kind of job, and how many of one process's threads it may hold."""

    name: str
    # It fails by raising. It may be run again after succeeding, if its worker dies.
    run: Callable[[Job], None]
    threads: int = 1
    threads_per_peer: int = 4
    threads_per_lane: int = 2
    # If set, workers schedule the job themselves: when they start, and this long after each run.
    period: timedelta | None = None


class FairScheduler:
    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.running: tuple[Job, ...] = ()
        self._lock = threading.Lock()
        self._next_peer_from = 0
        self._next_lane_from: LRUCache[int, int] = LRUCache(_MAX_REMEMBERED_PEERS)

    def take(self, due_by: datetime) -> Job | None:
        """Lease the job whose turn it is, if there is one that has room."""
        with self._lock:
            while len(self.running) < self.kind.threads and (job := self._choose(due_by)):
                if leases.acquire(job):
                    self._next_peer_from = first_of_next_peer(job.lane)
                    self._next_lane_from[peer_of(job.lane)] = job.lane + 1
                    self.running += (job,)
                    return job
        return None

    def leave(self, job: Job) -> None:
        with self._lock:
            self.running = tuple(other for other in self.running if other is not job)

    def _choose(self, due_by: datetime) -> Job | None:
        for lane in (self._next_peer_from, 0):
            while first := leases.first_free(self.kind.name, lane, due_by):
                if job := self._choose_for_peer(first, due_by):
                    return job
                lane = first_of_next_peer(first.lane)
        return None

    def _choose_for_peer(self, first: Job, due_by: datetime) -> Job | None:
        peer = peer_of(first.lane)
        lanes = [job.lane for job in self.running if peer_of(job.lane) == peer]
        if len(lanes) >= self.kind.threads_per_peer:
            return None

        def first_from(lane: int) -> Job | None:
            return first if lane <= first.lane else leases.first_free(self.kind.name, lane, due_by)

        for lane in (self._next_lane_from.get(peer, 0), 0):
            while (job := first_from(lane)) and peer_of(job.lane) == peer:
                if lanes.count(job.lane) < self.kind.threads_per_lane:
                    return job
                lane = job.lane + 1
        return None
