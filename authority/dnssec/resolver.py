"""The recursive resolvers that chains are fetched from, over HTTPS or plain DNS."""

import ipaddress
import re
import socket
import time
from collections.abc import Sequence
from typing import Protocol
from urllib.parse import urlsplit

import dns.exception
import dns.message
import dns.query

from authority.outbound import HttpClient, OutboundError

# Over HTTPS, because system stubs and home routers strip RRSIGs.
DEFAULT_RESOLVERS = ("https://cloudflare-dns.com/dns-query", "https://dns.google/dns-query")

_MEDIA_TYPE = "application/dns-message"
_DNS_PORT = 53
_HOST_NAME = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*(?!\d+\.?$)[a-z0-9_-]{1,63}\.?")
_UDP_TIMEOUT_SECONDS = 1.0
_TCP_PREFERENCE_SECONDS = 60.0


class NoReply(Exception):
    """A server gave nothing that reads as the reply to our query."""


class Server(Protocol):
    label: str  # Safe to show to tenants: a URL's path may identify an account.

    def ask(self, query: dns.message.Message, deadline: float) -> dns.message.Message:
        """Return the reply by `deadline`, on the monotonic clock, or raise NoReply."""


class Resolver:
    """Servers in order of preference, each given as `https://…` (RFC 8484) or `HOST[:PORT]`."""

    def __init__(self, addresses: Sequence[str], http: HttpClient) -> None:
        if isinstance(addresses, str) or not addresses:
            raise ValueError("Expected a list of at least one DNS resolver")
        self.servers = tuple(_parse_server(address.strip(), http) for address in addresses)


class _HttpsServer:
    def __init__(self, url: str, label: str, http: HttpClient) -> None:
        self.label = label
        self._url = url
        self._http = http

    def ask(self, query: dns.message.Message, deadline: float) -> dns.message.Message:
        headers = {"Content-Type": _MEDIA_TYPE, "Accept": _MEDIA_TYPE}
        try:
            response = self._http.post(
                self._url,
                query.to_wire(),
                headers=headers,
                timeout_seconds=_time_left(deadline),
                http2=True,  # Quad9 and Unbound speak nothing else.
            )
        except OutboundError as error:
            raise NoReply(str(error)) from error
        if response.status != 200:
            raise NoReply(f"HTTP status {response.status}")
        try:
            reply = dns.message.from_wire(response.body)
        except (dns.exception.DNSException, ValueError) as error:
            raise NoReply("its reply is not a DNS message") from error
        if not query.is_response(reply):
            raise NoReply("it replied to another question")
        return reply


class _PlainServer:
    def __init__(self, host: str, port: int) -> None:
        self.label = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._host = host
        self._port = port
        self._skip_udp_until = 0.0

    def ask(self, query: dns.message.Message, deadline: float) -> dns.message.Message:
        try:
            return self._ask_any_address(query, deadline)
        except dns.exception.Timeout as error:
            raise NoReply("timed out") from error
        except (dns.exception.DNSException, OSError, EOFError, ValueError) as error:
            raise NoReply(str(error) or "it closed the connection") from error

    def _ask_any_address(self, query: dns.message.Message, deadline: float) -> dns.message.Message:
        found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
        *preferred, last = [str(entry[4][0]) for entry in found]
        for address in preferred:
            try:
                return self._ask_address(address, query, deadline)
            except OSError:
                continue
        return self._ask_address(last, query, deadline)

    def _ask_address(
        self, address: str, query: dns.message.Message, deadline: float
    ) -> dns.message.Message:
        is_udp_lost = False
        if time.monotonic() >= self._skip_udp_until:
            try:
                return self._ask_over_udp(address, query, deadline)
            except (dns.message.Truncated, dns.exception.Timeout, ConnectionError) as error:
                is_udp_lost = isinstance(error, dns.exception.Timeout)
        reply = dns.query.tcp(query, address, _time_left(deadline), self._port)
        if is_udp_lost:
            # Waiting out UDP again for each message of a chain would use up the deadline.
            self._skip_udp_until = time.monotonic() + _TCP_PREFERENCE_SECONDS
        return reply

    def _ask_over_udp(
        self, address: str, query: dns.message.Message, deadline: float
    ) -> dns.message.Message:
        expiration = time.time() + min(_time_left(deadline), _UDP_TIMEOUT_SECONDS)
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with dns.query.make_socket(family, socket.SOCK_DGRAM) as udp:
            # A connected socket hears of a closed port at once, and only from this peer.
            udp.connect((address, self._port))
            dns.query.send_udp(udp, query, None, expiration)
            reply: dns.message.Message = dns.query.receive_udp(
                udp, None, expiration, raise_on_truncation=True, ignore_errors=True, query=query
            )[0]
        return reply


def _time_left(deadline: float) -> float:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise NoReply("timed out")
    return seconds


def _parse_server(address: str, http: HttpClient) -> Server:
    try:
        if address.lower().startswith("https://"):
            return _HttpsServer(address, _parse_host_and_port(address)[0], http)
        if _is_ip_address(address):
            return _PlainServer(address, _DNS_PORT)
        if re.search(r"[/?#@]", address):
            raise ValueError("only HTTPS URLs are supported")
        host, port = _parse_host_and_port(f"//{address}")
    except ValueError as error:
        raise ValueError(
            f"{address!r} is not a DNS resolver ({error}): expected https://… or HOST[:PORT]"
        ) from error
    return _PlainServer(host, port or _DNS_PORT)


def _parse_host_and_port(url: str) -> tuple[str, int | None]:
    parts = urlsplit(url)
    host = parts.hostname or ""
    if not (_is_ip_address(host) or _HOST_NAME.fullmatch(host)):
        raise ValueError("bad host")
    if parts.port == 0:
        raise ValueError("bad port")
    return host, parts.port


def _is_ip_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True
