"""What each process counts as it works."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import structlog
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.multiprocess import MultiProcessCollector

from authority.api.problems import ProblemType
from authority.keystores import KeyStoreError
from authority.server.metrics.folder import ProcessFiles, shared_folder

T = TypeVar("T")

ISSUED = "issued"

_files = ProcessFiles(folder) if (folder := shared_folder()) else None
_is_failing = False
log = structlog.get_logger()

if _files:
    _files.ensure()
    values.ValueClass = values.MultiProcessValue(partial(getattr, _files, "name"))  # type: ignore[no-untyped-call]

_REGISTRY = CollectorRegistry()
_EXCHANGES = Counter("veraid_exchanges", "Exchanges by outcome", ["outcome"], registry=_REGISTRY)
_EXCHANGE_SECONDS = Histogram(
    "veraid_exchange_duration_seconds",
    "Time spent on an exchange, whatever its outcome",
    buckets=(0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10),
    registry=_REGISTRY,
)
_KEY_STORE_ERRORS = Counter(
    "veraid_key_store_errors", "Requests and jobs that a key store failed", registry=_REGISTRY
)

# A series that first appears at 1 shows no increase, so those that call for an alert start at 0.
_OUTAGES = [problem.slug for problem in ProblemType if problem.status >= 429]
_BY_OUTCOME = {outcome: _EXCHANGES.labels(outcome) for outcome in (ISSUED, *_OUTAGES)}


def count_exchange(outcome: str, seconds: float) -> None:
    def count() -> None:
        (_BY_OUTCOME.get(outcome) or _EXCHANGES.labels(outcome)).inc()
        _EXCHANGE_SECONDS.observe(seconds)

    _try(count)


def count_key_store_error() -> None:
    _try(_KEY_STORE_ERRORS.inc)


def count_job_failure(error: Exception) -> None:
    if isinstance(error, KeyStoreError):
        count_key_store_error()


def totals() -> bytes:
    """The counts of all this server's processes, living and dead, if they are in reach."""

    def read() -> bytes:
        if not _files:
            return generate_latest(_REGISTRY)
        _KEY_STORE_ERRORS.inc(0)  # This puts every series in files that are new.
        return generate_latest(MultiProcessCollector(None, folder))  # type: ignore[no-untyped-call]

    return _try(read) or b""


def _try(use_counts: Callable[[], T]) -> T | None:
    """No request or job may fail for the sake of its count."""
    global _is_failing
    try:
        if _files:
            _files.ensure()
        result = use_counts()
    except Exception as error:
        if not _is_failing:
            log.warning("metrics are not being counted", cause=str(error))
        _is_failing = True
        return None
    _is_failing = False
    return result
