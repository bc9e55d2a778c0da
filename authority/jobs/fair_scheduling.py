"""Which job of a kind runs next: peers take turns, and so do the tenants of each peer."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from cachetools import LRUCache

from authority.jobs import leases
from authority.jobs.lanes import first_of_next_peer, peer_of, tenant_of
from authority.jobs.models import Job

# A job that takes longer is taken to be waiting for its peer.
SLOW_SECONDS = 1.0

_MAX_REMEMBERED_PEERS = 1024
_MAX_REMEMBERED_TENANTS = 4096


@dataclass(frozen=True)
class Kind:
    """A kind of job, and how many of one process's threads it may hold."""

    name: str
    # It fails by raising. It may be run again after succeeding, if its worker dies.
    run: Callable[[Job], None]
    threads: int = 1
    threads_per_peer: int = 4
    threads_per_tenant: int = 2
    # These stand in for threads that slow jobs hold, and serve only tenants that are not slow.
    spare_threads: int = 0
    # If set, workers schedule the job themselves: when they start, and this long after each run.
    period: timedelta | None = None


class FairScheduler:
    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.running: tuple[Job, ...] = ()
        self._lock = threading.Lock()
        self._next_peer_from = 0
        self._next_lane_from: LRUCache[int, int] = LRUCache(_MAX_REMEMBERED_PEERS)
        self._started_at: dict[object, float] = {}  # By lease.
        self._was_slow: LRUCache[int, bool] = LRUCache(_MAX_REMEMBERED_TENANTS)

    def take(self, due_by: datetime) -> Job | None:
        """Lease the job whose turn it is, if there is one that has room."""
        with self._lock:
            while self._has_thread() and (job := self._choose(due_by)):
                if leases.acquire(job):
                    self._next_peer_from = first_of_next_peer(job.lane)
                    self._next_lane_from[peer_of(job.lane)] = job.lane + 1
                    self.running += (job,)
                    self._started_at[job.lease] = time.monotonic()
                    return job
        return None

    def leave(self, job: Job) -> None:
        with self._lock:
            self.running = tuple(other for other in self.running if other is not job)
            self._was_slow[tenant_of(job.lane)] = self._is_slow(job)
            self._started_at.pop(job.lease, None)

    def _is_slow(self, job: Job) -> bool:
        now = time.monotonic()
        return now - self._started_at.get(job.lease, now) > SLOW_SECONDS

    def _spares_for(self, jobs: Iterable[Job]) -> int:
        return min(sum(map(self._is_slow, jobs)), self.kind.spare_threads)

    def _has_thread(self) -> bool:
        return len(self.running) < self.kind.threads + self._spares_for(self.running)

    def _choose(self, due_by: datetime) -> Job | None:
        for lane in (self._next_peer_from, 0):
            while first := leases.first_free(self.kind.name, lane, due_by):
                if job := self._choose_for_peer(first, due_by):
                    return job
                lane = first_of_next_peer(first.lane)
        return None

    def _choose_for_peer(self, first: Job, due_by: datetime) -> Job | None:
        peer = peer_of(first.lane)
        for_peer = [job for job in self.running if peer_of(job.lane) == peer]
        # One spare at most, or a peer that hangs for many tenants would take them all.
        if len(for_peer) >= self.kind.threads_per_peer + min(self._spares_for(for_peer), 1):
            return None
        needs_spare = (
            len(self.running) >= self.kind.threads or len(for_peer) >= self.kind.threads_per_peer
        )

        def first_from(lane: int) -> Job | None:
            return first if lane <= first.lane else leases.first_free(self.kind.name, lane, due_by)

        for lane in (self._next_lane_from.get(peer, 0), 0):
            while (job := first_from(lane)) and peer_of(job.lane) == peer:
                if self._has_room(tenant_of(job.lane), needs_spare=needs_spare):
                    return job
                lane = job.lane + 1
        return None

    def _has_room(self, tenant: int, *, needs_spare: bool) -> bool:
        own = [job for job in self.running if tenant_of(job.lane) == tenant]
        if len(own) >= self.kind.threads_per_tenant:
            return False
        if not needs_spare:
            return True
        if tenant not in self._was_slow:
            return not own  # One job will tell.
        return not self._was_slow[tenant] and not any(map(self._is_slow, own))
