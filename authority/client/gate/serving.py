"""Running the gate in one process, on uvicorn."""

import asyncio
import logging
import os
import signal
import socket
import time
from collections.abc import Callable

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from authority.client.gate import logs
from authority.client.gate.asgi import Application
from authority.veraid import VeraidError

MAX_HEAD_BYTES = 128 * 1024
REQUEST_SECONDS = 10
# Proxies keep an idle connection for up to two minutes, and must be the first to hang up.
IDLE_SECONDS = 130

_STOP_SECONDS = 5


def listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "the host's name is not valid"
        raise VeraidError(f"Cannot listen on {host}:{port}: {cause.partition(' (')[0]}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)  # Connections inherit this.
    return listener


def serve(application: Application, listener: socket.socket, reload: Callable[[], None]) -> None:
    """Serve until SIGTERM or SIGINT, and call `reload` between two requests on each SIGHUP."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[logs.Handler()])
    logging.captureWarnings(True)
    server = uvicorn.Server(
        uvicorn.Config(
            application,
            http=BoundedProtocol,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            log_level=logging.ERROR,  # It would warn of every check of a WebSocket's handshake.
            access_log=False,
            proxy_headers=False,
            server_header=False,
            workers=1,
            timeout_keep_alive=IDLE_SECONDS,
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
    )

    async def run() -> None:
        if hasattr(signal, "SIGHUP"):  # Windows has none.
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload)
        # When it has stopped, uvicorn passes the signal on, which would else be a failure.
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, server.handle_exit)
        host, port = listener.getsockname()[:2]
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        logs.write("listening", url=f"http://{address}", pid=os.getpid())
        await server.serve([listener])

    asyncio.run(run())


class BoundedProtocol(HttpToolsProtocol):
    """By itself, uvicorn would read one request's headers for ever, and keep them all."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._head_bytes = 0
        self._closes_at = time.monotonic() + REQUEST_SECONDS
        self._is_between_requests = False
        self._watch()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watcher.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._is_between_requests:
            self._is_between_requests = False
            self._closes_at = time.monotonic() + REQUEST_SECONDS
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response("The request's headers are too large.")

    def on_body(self, body: bytes) -> None:
        """The gate reads no body, so it keeps none."""
        self._head_bytes = max(0, self._head_bytes - len(body))

    def on_message_complete(self) -> None:
        self._head_bytes, self._is_between_requests = 0, True
        self._closes_at = time.monotonic() + IDLE_SECONDS
        super().on_message_complete()

    def _watch(self) -> None:
        self._watcher = self.loop.call_later(REQUEST_SECONDS / 4, self._watch)
        if time.monotonic() > self._closes_at:
            self.transport.abort()
