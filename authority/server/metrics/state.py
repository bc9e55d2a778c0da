"""Gauges read from the database at each scrape, and so the same on every replica."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import structlog
from django.db import Error, connection
from django.db.models import Min
from django.utils import timezone
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from authority.jobs import queue
from authority.jobs.models import Job
from orgs.models import DnsCheck

# Well inside a scrape's time-out: the counts matter most when the database hangs.
_TIMEOUT_SECONDS = 3

_reader = ThreadPoolExecutor(1)

log = structlog.get_logger()


class StoredState(Collector):
    def collect(self) -> list[GaugeMetricFamily]:
        reading = _reader.submit(_read)
        try:
            gauges, is_up = reading.result(_TIMEOUT_SECONDS), True
        except (Error, TimeoutError) as error:
            reading.cancel()
            log.warning("metrics lack the database", cause=str(error) or "timed out")
            gauges, is_up = [], False
        return [_gauge("database_up", "Whether the database answered this scrape", is_up), *gauges]


def _read() -> list[GaugeMetricFamily]:
    try:
        return [*_read_chains(), *_read_queue()]
    finally:
        connection.close()


def _read_chains() -> list[GaugeMetricFamily]:
    expires_at = DnsCheck.objects.aggregate(first=Min("chain_expires_at"))["first"]
    return [
        _gauge(
            "chain_time_left_seconds",
            "Time left on the DNSSEC chain that expires first",
            -_seconds_since(expires_at) if expires_at else None,
        ),
        _gauge(
            "orgs_with_dns_problem",
            "Orgs whose latest DNS check failed",
            DnsCheck.objects.exclude(problem="").count(),
        ),
    ]


def _read_queue() -> list[GaugeMetricFamily]:
    depth, oldest = queue.backlog()
    heartbeat = queue.last_heartbeat()
    return [
        _gauge("queue_depth", "Jobs that are due or running", depth),
        _gauge(
            "queue_age_seconds",
            "How long the oldest of those has been due",
            _seconds_since(oldest) if oldest else 0,
        ),
        _gauge(
            "queue_failing_jobs",
            "Jobs that have failed and will be tried again",
            Job.objects.filter(attempts__gt=0).count(),
        ),
        _gauge(
            "worker_heartbeat_age_seconds",
            "Time since any background worker last showed that it lives",
            _seconds_since(heartbeat) if heartbeat else float("inf"),
        ),
    ]


def _gauge(name: str, meaning: str, value: float | None) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"veraid_{name}", meaning, value)


def _seconds_since(instant: datetime) -> float:
    return (timezone.now() - instant).total_seconds()
