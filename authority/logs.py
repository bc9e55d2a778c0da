"""One JSON object a line on standard error, from our code and from libraries alike."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, NoReturn, TextIO, cast

import structlog
from structlog.typing import EventDict

SILENT = logging.CRITICAL + 1

current_request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_encode = json.JSONEncoder(default=repr).encode


def _render(logger: object, level: str, event: EventDict) -> str:
    """One step in place of five of structlog's, since each request has a line."""
    if request_id := current_request_id.get():
        event["request_id"] = request_id
    event["level"] = "error" if level == "exception" else level
    event["time"] = datetime.now(UTC).isoformat().replace("+00:00", "Z")
    if "exc_info" in event:  # A plain traceback: local variables would hold tokens and keys.
        event = structlog.processors.format_exc_info(logger, level, event)
    return _encode(event)


def _drop(logger: object, level: str, event: EventDict) -> NoReturn:
    raise structlog.DropEvent


class _Lossy:
    """A stream that drops what it cannot write: a log on a full disk must not stop the work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            pass

    def flush(self) -> None:
        """`write` has."""


def _has_traceback(record: logging.LogRecord) -> bool:
    """Django's other lines repeat our own for each request, and with its raw path."""
    return bool(record.exc_info)


def configure_logs(level: int) -> dict[str, Any]:
    """Set structlog up, and return the matching configuration for the standard library."""
    structlog.configure(
        processors=[_drop if level == SILENT else _render],
        wrapper_class=structlog.make_filtering_bound_logger(min(level, logging.CRITICAL)),
        logger_factory=structlog.WriteLoggerFactory(cast("TextIO", _Lossy(sys.stderr))),
        cache_logger_on_first_use=True,
    )
    formatter = {
        "()": structlog.stdlib.ProcessorFormatter,
        "processor": _render,
        "foreign_pre_chain": [structlog.stdlib.add_logger_name],
    }
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": formatter},
        "handlers": {
            "stderr": {"class": "logging.StreamHandler", "formatter": "json", "level": level}
        },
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
