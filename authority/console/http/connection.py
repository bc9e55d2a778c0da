"""A client's connection, with buffers between its socket and gunicorn."""

import select
import socket
from contextlib import suppress
from typing import Any

from gunicorn.http import RequestParser

from authority.console.http.arrival import Arrival

# For a whole request, since a limit on each read lets a client drip for ever. An answer has an
# end, so it gets this long for each step.
TRANSFER_SECONDS = 10
# Above any static file, so that only an admin's export can make a thread wait for its client.
MAX_UNSENT_BYTES = 8 * 1024 * 1024

_READ_BYTES = 64 * 1024
_REQUEST_LINE_BYTES = 256
_CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"


class Incomplete(TimeoutError):
    """The request goes on past what has arrived. Gunicorn never reuses a connection after this."""


class ClientGone(Exception):
    """It hung up, or stopped reading, in the middle of a long answer."""


class Connection:
    """One thread has it at a time, and only `make_room` ever blocks."""

    def __init__(self, config: Any, client: socket.socket, peer: Any, server: Any) -> None:
        client.setblocking(False)
        self.socket, self.peer, self.server = client, peer, server
        self.received = bytearray()
        self.unsent = bytearray()
        self.is_reusable = True
        self.parser = RequestParser(config, self, peer)
        self._arrival = Arrival()

    @property
    def request_line(self) -> bytes:
        return bytes(self.received[:_REQUEST_LINE_BYTES]).partition(b"\n")[0]

    def fill(self) -> bool:
        """Take what the socket has, and say whether the client may send more."""
        try:
            data = self.socket.recv(_READ_BYTES)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        self.received += data
        return bool(data)

    def flush(self) -> None:
        """Give the socket as much as it takes."""
        try:
            del self.unsent[: self.socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()
            self.is_reusable = False

    def make_room(self) -> None:
        """Keep an answer of any length out of memory, by waiting for the client to read it."""
        while len(self.unsent) > MAX_UNSENT_BYTES:
            poller = select.poll()
            poller.register(self.socket, select.POLLOUT)
            if not poller.poll(TRANSFER_SECONDS * 1000):
                raise ClientGone
            try:
                del self.unsent[: self.socket.send(self.unsent)]
            except OSError:
                raise ClientGone from None

    def has_request(self) -> bool:
        if self._arrival.is_over(self.received):
            return True
        if self._arrival.expects_continue:
            self._arrival.expects_continue = False
            self.unsent += _CONTINUE
            self.flush()
        return False

    def end_request(self) -> None:
        """Start afresh with whatever the parser read beyond the request."""
        self.received[:0] = self.parser.unreader.take_buffered()
        self._arrival = Arrival()

    def stop_sending(self) -> None:
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_WR)

    # To gunicorn's parser and response writer, this is the socket.

    def recv(self, size: int) -> bytes:
        if not self.received:
            self.is_reusable = False
            raise Incomplete
        data = bytes(self.received[:size])
        del self.received[:size]
        return data

    def sendall(self, data: bytes) -> None:
        self.unsent += data

    def send(self, data: bytes) -> None:
        """Gunicorn's own "100 Continue" would come after the body that it asks for."""
        if data != _CONTINUE:
            self.sendall(data)
