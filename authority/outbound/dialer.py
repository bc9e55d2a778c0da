"""Guarded sockets that all close at one deadline."""

import socket
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from ipaddress import ip_address
from typing import Self

from httpcore2 import ConnectError, ConnectTimeout, NetworkStream, SyncBackend

from authority.outbound.errors import OutboundError
from authority.outbound.guard import Guard, refusal

_MAX_ADDRESSES_TRIED = 4
# Behind a proxy, look-ups of outside names may never be answered.
_LOOK_UP_FOR_PROXY_SECONDS = 1.0


class Dialer:
    """Opens the connections of one fetch, and cuts them when its time is up.

    A socket's own time-out starts afresh with each byte, so a peer that drips its reply could
    otherwise hold a thread for ever.
    """

    def __init__(self, guard: Guard, timeout_seconds: float) -> None:
        self._guard = guard
        self._deadline = time.monotonic() + timeout_seconds
        self._lock = threading.Lock()
        self._handles: list[socket.socket] = []
        self._alarm = threading.Timer(timeout_seconds, self._cut)
        self._alarm.daemon = True

    def __enter__(self) -> Self:
        self._alarm.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._alarm.cancel()
        self._cut()

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._deadline

    def seconds_left(self) -> float:
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            raise TimeoutError
        return seconds

    def connect(self, scheme: str, host: str, port: int) -> NetworkStream:
        # The address that is checked is the one dialled: a second look-up could be rebound.
        addresses = [
            address
            for address in _resolve(host, self.seconds_left())
            if self._guard.allows(ip_address(address), scheme)
        ]
        if not addresses:
            raise refusal(host, scheme)
        return self._open_any(addresses, port)

    def check_for_proxy(self, scheme: str, host: str) -> None:
        """Refuse what can be refused here. The proxy resolves the name again, and may know more."""
        if self._guard.trusted:
            return
        try:
            addresses = _resolve(host, min(self.seconds_left(), _LOOK_UP_FOR_PROXY_SECONDS))
        except (OutboundError, TimeoutError):
            if scheme == "https":
                return
            raise refusal(host, scheme) from None
        if not all(self._guard.allows(ip_address(address), scheme) for address in addresses):
            raise refusal(host, scheme)

    def connect_to_proxy(self, host: str, port: int) -> NetworkStream:
        """The operator chose it, so it may be anywhere. Errors keep its name from tenants."""
        try:
            return self._open_any(_resolve(host, self.seconds_left()), port)
        except (OutboundError, OSError, ConnectError, ConnectTimeout):
            raise OutboundError("The connection to the outbound proxy failed") from None

    def _open_any(self, addresses: list[str], port: int) -> NetworkStream:
        *preferred, last = addresses[:_MAX_ADDRESSES_TRIED]
        for address in preferred:
            with suppress(ConnectError, ConnectTimeout):
                return self._open(address, port, self.seconds_left() / (len(preferred) + 1))
        return self._open(last, port, self.seconds_left())

    def _open(self, address: str, port: int, timeout_seconds: float) -> NetworkStream:
        stream = SyncBackend().connect_tcp(address, port, timeout_seconds)
        with self._lock:
            if self.expired:  # The alarm may have gone off already.
                stream.close()
                raise TimeoutError
            # TLS takes over the socket it is given, so the alarm needs a handle of its own.
            self._handles.append(stream.get_extra_info("socket").dup())
        return stream

    def _cut(self) -> None:
        with self._lock:
            while self._handles:
                with self._handles.pop() as handle, suppress(OSError):
                    handle.shutdown(socket.SHUT_RDWR)


def _resolve(host: str, timeout_seconds: float) -> list[str]:
    """Look the host up in another thread, since the system resolver cannot be interrupted."""
    with suppress(ValueError):
        return [str(ip_address(host.strip("[]")))]
    answer: Future[list[str]] = Future()

    def look_up() -> None:
        try:
            records = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
            answer.set_result([str(record[4][0]) for record in records])
        except (OSError, UnicodeError):
            answer.set_exception(OutboundError(f"The name {host} could not be resolved"))

    threading.Thread(target=look_up, daemon=True).start()
    return answer.result(timeout_seconds)
