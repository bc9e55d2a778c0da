"""Running the application under gunicorn."""

import json
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import structlog
from django.conf import settings
from gunicorn.app.base import BaseApplication
from gunicorn.http.errors import ParseException
from gunicorn.workers.gthread import ThreadWorker

from authority.api.problems import CONTENT_TYPE, Problem, ProblemType
from authority.config import current_config

# Enough that a few slow providers hold up no one else. Each may keep a database connection.
THREADS = 8
_MAX_DEFAULT_WORKERS = 8

log = structlog.get_logger()


def default_workers() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MAX_DEFAULT_WORKERS)


def parse_bind(text: str) -> tuple[str, int]:
    host, colon, port = text.strip().rpartition(":")
    if not colon or not port.isdecimal() or int(port) > 65_535:
        raise ValueError("give HOST:PORT, such as 127.0.0.1:8080")
    return host.strip("[]") or "127.0.0.1", int(port)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=2048)


def address_of(host: str, listener: socket.socket) -> str:
    """As typed, but with the real port if it was 0."""
    return f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


class Worker(ThreadWorker):  # type: ignore[misc]
    def handle_error(self, req: Any, client: socket.socket, addr: Any, exc: Exception) -> None:
        """Answer malformed HTTP in JSON. Gunicorn's own page and log would quote a token."""
        if not isinstance(exc, ParseException):
            super().handle_error(req, client, addr, exc)
            return
        cause = type(exc).__name__
        log.info("malformed request", cause=cause)
        detail = f"The request is malformed or its headers are too large ({cause})."
        body = json.dumps(Problem(ProblemType.INVALID_REQUEST, detail).document())
        head = f"Content-Type: {CONTENT_TYPE}\r\nContent-Length: {len(body)}\r\nConnection: close"
        with suppress(OSError):
            client.sendall(f"HTTP/1.1 400 Bad Request\r\n{head}\r\n\r\n{body}".encode())


class Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, listener: socket.socket, workers: int, **hooks: Callable[..., None]) -> None:
        self._options = {
            "bind": f"fd://{listener.detach()}",
            "workers": workers,
            "worker_class": Worker,
            "threads": THREADS,
            "preload_app": True,
            # Longer than load balancers' idle time-outs, so that they hang up first.
            "keepalive": 75,
            # Past the token's own limit, so that a token too long gets its own refusal.
            "limit_request_field_size": 64 * 1024,
            "forwarded_allow_ips": ",".join(map(str, current_config().trusted_proxies)),
            "forwarder_headers": "",
            "secure_scheme_headers": {"X-FORWARDED-PROTO": "https"},
            "control_socket_disable": True,
            "logconfig_dict": settings.LOGGING,
            **hooks,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        from authority.wsgi import application

        return application
