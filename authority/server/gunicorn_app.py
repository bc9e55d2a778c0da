"""Running the application under gunicorn."""

import gc
import socket
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.urls import get_resolver
from gunicorn.app.base import BaseApplication

from authority.server.cpu_limit import usable_cores
from authority.server.http.gunicorn_worker import Worker
from authority.server.http.load_balancing import ConnectionCounts

# Enough that a few slow providers hold up no one else. Each may keep a database connection.
THREADS = 8
_MAX_DEFAULT_WORKERS = 8


def default_workers() -> int:
    return min(usable_cores(), _MAX_DEFAULT_WORKERS)


def parse_bind(text: str) -> tuple[str, int]:
    host, colon, port = text.strip().rpartition(":")
    if not colon or not port.isdecimal() or int(port) > 65_535:
        raise ValueError("give HOST:PORT, such as 127.0.0.1:8080")
    return host.strip("[]") or "127.0.0.1", int(port)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    takes_both = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
    return socket.create_server(
        (host, port), family=family, backlog=2048, dualstack_ipv6=takes_both
    )


def address_of(host: str, listener: socket.socket) -> str:
    """As typed, but with the real port if it was 0."""
    return f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


class Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, listener: socket.socket, workers: int, **hooks: Callable[..., None]) -> None:
        self.connection_counts = ConnectionCounts()
        self._options = {
            "bind": f"fd://{listener.detach()}",
            "workers": workers,
            "worker_class": Worker,
            "threads": THREADS,
            "preload_app": True,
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

        # Routes import the rest of the code. Loaded before the fork and left out of collections,
        # it stays shared between the processes, and no request waits while it is scanned.
        _ = get_resolver().reverse_dict
        gc.freeze()
        return application
