"""What each process counts as it works."""

from prometheus_client import CollectorRegistry, Counter, Histogram, values
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from authority.api.problems import ProblemType
from authority.keystores import KeyStoreError
from authority.server.metrics.folder import process_slot, shared_folder

ISSUED = "issued"

if shared_folder():
    values.ValueClass = values.MultiProcessValue(process_slot)  # type: ignore[no-untyped-call]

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
    (_BY_OUTCOME.get(outcome) or _EXCHANGES.labels(outcome)).inc()
    _EXCHANGE_SECONDS.observe(seconds)


def count_key_store_error() -> None:
    _KEY_STORE_ERRORS.inc()


def count_job_failure(error: Exception) -> None:
    if isinstance(error, KeyStoreError):
        count_key_store_error()


def totals() -> Collector:
    """The counts of all this server's processes, living and dead."""
    folder = shared_folder()
    return MultiProcessCollector(None, folder) if folder else _REGISTRY  # type: ignore[no-untyped-call]
