"""Telling when a request has arrived whole.

This only decides when to stop waiting. Gunicorn's parser decides what the bytes mean, and if it
wants more of them than have come, the request fails and the connection is closed.
"""

import re

from authority.api.bodies import MAX_BODY_BYTES

MAX_HEAD_BYTES = 128 * 1024
# Enough of a body that is too large for the application to see that it is.
_ENOUGH_BODY_BYTES = MAX_BODY_BYTES + 16 * 1024
_MAX_REQUEST_BYTES = MAX_HEAD_BYTES + 2 * MAX_BODY_BYTES
_MAX_CHUNK_LINE_BYTES = 1024

_BLANK_LINE = re.compile(rb"\n\r?\n")
_NOT_HTTP = re.compile(rb"[^A-Za-z\r\n]")
_CONTENT_LENGTH = re.compile(rb"\ncontent-length:[ \t]*0*([0-9]{1,20})")
_CHUNKED = re.compile(rb"\ntransfer-encoding:[^\n]*chunked")
_EXPECTS_CONTINUE = re.compile(rb"\nexpect:[ \t]*100-continue")
_CHUNK_SIZE = re.compile(rb"[0-9A-Fa-f]+")


class Arrival:
    """One request's progress. Each look goes on from the last, so a drip of bytes costs little."""

    def __init__(self) -> None:
        self.expects_continue = False
        self._has_head = False
        self._is_chunked = False
        self._next = 0  # Where the search goes on, or where the body ends.

    def is_over(self, received: bytearray) -> bool:
        """Whether waiting for more is pointless: the request is whole, too large or not HTTP."""
        if not self._has_head and not self._read_head(received):
            return len(received) > MAX_HEAD_BYTES or bool(_NOT_HTTP.match(received))
        while self._is_chunked and self._skip_chunk(received):
            pass
        is_whole = not self._is_chunked and len(received) >= self._next
        return is_whole or len(received) > _MAX_REQUEST_BYTES

    def _read_head(self, received: bytearray) -> bool:
        if (end := self._find_blank_line(received)) is None:
            return False
        head = received[:end].lower()
        length = _CONTENT_LENGTH.search(head)
        self._has_head = True
        self._is_chunked = bool(_CHUNKED.search(head))
        self._next = end + (min(int(length[1]), _ENOUGH_BODY_BYTES) if length else 0)
        self.expects_continue = bool(_EXPECTS_CONTINUE.search(head))
        return True

    def _find_blank_line(self, received: bytearray) -> int | None:
        if blank_line := _BLANK_LINE.search(received, self._next):
            return blank_line.end()
        self._next = max(self._next, len(received) - 2)
        return None

    def _skip_chunk(self, received: bytearray) -> bool:
        """Move past one chunk (RFC 9112, section 7.1), if its size has come."""
        line_limit = self._next + _MAX_CHUNK_LINE_BYTES
        line_end = (
            received.find(b"\n", self._next, line_limit) if self._next < len(received) else -1
        )
        if line_end < 0:
            self._is_chunked = len(received) < line_limit
            return False
        digits = _CHUNK_SIZE.match(received, self._next)
        if digits is None:
            self._is_chunked = False
        elif size := int(digits[0], 16):
            self._next = line_end + 1 + size + len(b"\r\n")
        elif trailers_end := _BLANK_LINE.search(received, line_end, line_limit):
            self._next, self._is_chunked = trailers_end.end(), False
        else:
            self._is_chunked = len(received) < line_limit
            return False
        return True
