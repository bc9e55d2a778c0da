"""A DNS listener on loopback, over UDP and TCP."""

import contextlib
import errno
import selectors
import socket
import threading
from collections.abc import Callable
from typing import Any

import dns.exception
import dns.message
import dns.query

HOST = "127.0.0.1"

_CLASSIC_UDP_BYTES = 512  # RFC 1035, section 2.3.4.
_MAX_MESSAGE_BYTES = 65535
_IDLE_SECONDS = 10


class Listener:
    """Answers each query in a thread of its own, from when it is built until `close()`."""

    def __init__(
        self, port: int, respond: Callable[[dns.message.Message], dns.message.Message]
    ) -> None:
        self._respond = respond
        self._tcp, self._udp = _bind(port)
        self.port: int = self._tcp.getsockname()[1]
        self._stop_receiver, self._stop_sender = socket.socketpair()
        self._thread = _spawn(self._listen)

    def close(self) -> None:
        self._stop_sender.send(b"\0")
        self._thread.join()
        for each in (self._tcp, self._udp, self._stop_receiver, self._stop_sender):
            each.close()

    def _listen(self) -> None:
        with selectors.DefaultSelector() as selector:
            for each in (self._tcp, self._udp, self._stop_receiver):
                each.setblocking(False)
                selector.register(each, selectors.EVENT_READ)
            while self._stop_receiver not in (ready := [k.fileobj for k, _ in selector.select()]):
                with contextlib.suppress(OSError):
                    if self._udp in ready:
                        _spawn(self._serve_datagram, *self._udp.recvfrom(_MAX_MESSAGE_BYTES))
                    if self._tcp in ready:
                        _spawn(self._serve_connection, self._tcp.accept()[0])

    def _serve_datagram(self, wire: bytes, client: tuple[str, int]) -> None:
        with contextlib.suppress(dns.exception.DNSException, OSError):
            query = dns.message.from_wire(wire)
            limit = max(query.payload, _CLASSIC_UDP_BYTES)
            reply = self._respond(query).to_wire(max_size=limit, prefer_truncation=True)
            self._udp.sendto(reply, client)

    def _serve_connection(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(dns.exception.DNSException, OSError, EOFError):
            connection.settimeout(_IDLE_SECONDS)
            while True:
                query, _ = dns.query.receive_tcp(connection)
                reply = self._respond(query)
                connection.sendall(reply.to_wire(max_size=_MAX_MESSAGE_BYTES, prepend_length=True))


def _spawn(target: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, name="sandbox-dns", daemon=True)
    thread.start()
    return thread


def _bind(port: int) -> tuple[socket.socket, socket.socket]:
    while True:
        tcp = socket.create_server((HOST, port))
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            udp.bind(tcp.getsockname())
        except OSError as error:
            tcp.close()
            udp.close()
            # A port that the system found free for TCP may still be taken for UDP.
            if port or error.errno != errno.EADDRINUSE:
                raise
        else:
            return tcp, udp
