"""The application's answer, framed for the wire (RFC 9112, section 6)."""

import functools
import time
from collections.abc import Iterable
from email.utils import formatdate

from authority.server.http.connection import Connection

_WITHOUT_BODY = ("204", "304")


class ResponseWriter:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def start(self, status: str, headers: list[tuple[str, str]]) -> None:
        """WSGI's `start_response`."""
        fields = "".join([f"{name}: {value}\r\n" for name, value in headers])
        if not fields.count("\n") == fields.count("\r") == len(headers):
            raise ValueError("A header of the answer holds a line break")
        self._status, self._fields = status, fields

    def send(self, body: Iterable[bytes]) -> None:
        connection = self._connection
        request = connection.reader.parser
        has_body = request.method != b"HEAD" and not self._status.startswith(_WITHOUT_BODY)
        needs_end = has_body and "\ncontent-length:" not in f"\n{self._fields}".lower()
        is_chunked = needs_end and request.http_version >= (1, 1)
        if needs_end and not is_chunked:
            connection.is_reusable = False  # Only hanging up can mark the end.
        connection.write(self._head(is_chunked).encode("latin-1"))
        for part in filter(None, body if has_body else ()):
            connection.write(b"%x\r\n%b\r\n" % (len(part), part) if is_chunked else part)
        if is_chunked:
            connection.write(b"0\r\n\r\n")

    def _head(self, is_chunked: bool) -> str:
        fate = "keep-alive" if self._connection.is_reusable else "close"
        coding = "Transfer-Encoding: chunked\r\n" if is_chunked else ""
        return (
            f"HTTP/1.1 {self._status}\r\nDate: {_date(int(time.time()))}\r\n"
            f"Connection: {fate}\r\n{coding}{self._fields}\r\n"
        )


@functools.lru_cache(maxsize=1)
def _date(timestamp: int) -> str:
    return formatdate(timestamp, usegmt=True)
