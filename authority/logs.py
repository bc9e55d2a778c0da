"""One JSON object a line on standard error, from our code and from libraries alike."""

import logging
import sys
from contextlib import suppress
from typing import Any, TextIO, cast

import structlog
from structlog.typing import Processor

_PROCESSORS: list[Processor] = [
    structlog.contextvars.merge_contextvars,
    structlog.processors.add_log_level,
    structlog.processors.TimeStamper(fmt="iso", key="time"),
    # A plain traceback: local variables would hold tokens and keys.
    structlog.processors.format_exc_info,
]


class _Lossy:
    """A stream that drops what it cannot write: a log on a full disk must not stop the work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)
            self._stream.flush()

    def flush(self) -> None:
        """`write` has."""


def _has_traceback(record: logging.LogRecord) -> bool:
    """Django's other lines repeat our own for each request, and with its raw path."""
    return bool(record.exc_info)


def configure_logs(level: int) -> dict[str, Any]:
    """Set structlog up, and return the matching configuration for the standard library."""
    structlog.configure(
        processors=[*_PROCESSORS, structlog.processors.JSONRenderer()],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(cast("TextIO", _Lossy(sys.stderr))),
        cache_logger_on_first_use=True,
    )
    formatter = {
        "()": structlog.stdlib.ProcessorFormatter,
        "processor": structlog.processors.JSONRenderer(),
        "foreign_pre_chain": [structlog.stdlib.add_logger_name, *_PROCESSORS],
    }
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": formatter},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        # Never lower: the cloud SDKs' debug logs hold credentials.
        "root": {"handlers": ["stderr"], "level": max(level, logging.WARNING)},
        "loggers": {
            "django": {"handlers": [], "level": "WARNING"},
            "django.request": {"filters": [_has_traceback]},
            "gunicorn.error": {
                "handlers": [],
                "level": max(level, logging.INFO),
                "propagate": True,
            },
            "gunicorn.access": {"handlers": [], "propagate": False},
        },
    }
