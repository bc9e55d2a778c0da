"""How many credentials each org may be issued in a minute, counted in each process."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import UUID

from cachetools import LRUCache

from authority.api.problems import Problem, ProblemType
from authority.config import current_config

_WINDOW_SECONDS = 60


@dataclass
class _Window:
    ends_at: float
    used: int = 0


_windows: LRUCache[UUID, _Window] = LRUCache(16_384)
_lock = threading.Lock()


@contextmanager
def allowance(org_id: UUID, cost: int = 1) -> Iterator[None]:
    """Count `cost` credentials, unless the block fails: refused requests use up nothing."""
    window = _take(org_id, current_config().rate_limit_per_minute, cost)
    try:
        yield
    except Exception:
        with _lock:
            window.used -= cost
        raise


def _take(org_id: UUID, limit: int, cost: int) -> _Window:
    now = time.monotonic()
    with _lock:
        window = _windows.get(org_id)
        if window is None or window.ends_at <= now:
            window = _windows[org_id] = _Window(now + _WINDOW_SECONDS)
        if not limit or window.used < limit:
            window.used += cost
            return window
    seconds = math.ceil(window.ends_at - now)
    detail = f"The org has had its credentials for this minute. Try again in {seconds} seconds."
    raise Problem(ProblemType.RATE_LIMITED, detail, headers={"Retry-After": str(seconds)})
