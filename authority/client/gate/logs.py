"""The gate's log: one JSON object a line on standard error, with the server's field names."""

import functools
import json
import logging
import sys
import time
from contextlib import suppress

from authority.client.gate.decisions import Decision


def write_decision(policy_name: str, decision: Decision) -> None:
    """Every request has such a line, so it is joined from parts that are JSON already."""
    level = "error" if decision.status >= 500 else "info"
    _write(f'"event": "decision", "policy": "{policy_name}", {decision.log_fields}', level)


def write(event: str, level: str = "info", **fields: object) -> None:
    _write(json.dumps({"event": event, **fields})[1:-1], level)


class Handler(logging.Handler):
    """It puts the warnings and errors of libraries in the same form."""

    def emit(self, record: logging.LogRecord) -> None:
        message, _, traceback = self.format(record).partition("\n")
        more = {"exception": traceback} if traceback else {}
        write(message, record.levelname.lower(), logger=record.name, **more)


def _write(fields: str, level: str) -> None:
    seconds, milliseconds = divmod(time.time_ns() // 1_000_000, 1000)
    moment = f"{_show_second(seconds)}.{milliseconds:03}Z"
    with suppress(OSError):  # A log on a full disk must not stop the gate.
        sys.stderr.write(f'{{{fields}, "level": "{level}", "time": "{moment}"}}\n')


@functools.lru_cache(maxsize=1)
def _show_second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))
