"""One request and its reply, through a dialer and perhaps a proxy.

Each request has a connection of its own, so there are no cookies, and nothing to share between
threads or to inherit across a fork.
"""

import ssl
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import httpcore2
from requests import PreparedRequest
from requests.structures import CaseInsensitiveDict
from urllib3.util import parse_url

from authority.outbound.dialer import Dialer
from authority.outbound.errors import OutboundError
from authority.outbound.proxies import Proxies, Proxy
from authority.outbound.tls import tls_context

MAX_BODY_BYTES = 1024 * 1024

_DEFAULT_PORTS = {"http": 80, "https": 443}
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


@dataclass(frozen=True)
class Response:
    status: int
    headers: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "headers", MappingProxyType(CaseInsensitiveDict(self.headers)))


@dataclass(frozen=True)
class Transport:
    ca_paths: tuple[Path, ...]
    proxies: Proxies

    def send(self, dialer: Dialer, request: PreparedRequest, *, http2: bool = False) -> Response:
        url = parse_url(str(request.url))
        scheme, host = str(url.scheme), str(url.host)
        port = url.port or _DEFAULT_PORTS[scheme]
        proxy = self.proxies.choose(scheme, host, port)
        try:
            if proxy:
                dialer.check_for_proxy(scheme, host)
            with (
                self._pool(dialer, scheme, proxy, http2=http2) as pool,
                pool.stream(
                    str(request.method),
                    httpcore2.URL(scheme=scheme, host=host, port=port, target=url.request_uri),
                    headers=_headers(
                        request, host if port == _DEFAULT_PORTS[scheme] else url.netloc
                    ),
                    content=request.body if isinstance(request.body, bytes) else None,
                    extensions={"sni_hostname": host.strip("[]").removesuffix(".")},
                ) as reply,
            ):
                response = _read(reply, host)
            if dialer.expired:  # A reply that the deadline cut short can look complete.
                raise TimeoutError
        except OutboundError:
            raise
        except Exception as error:  # HTTP/2's and zlib's errors share no root with the others.
            # Not chained: the libraries' messages quote the URL and the peer's bytes.
            raise OutboundError(_describe(error, host, proxy, timed_out=dialer.expired)) from None
        return response

    def _pool(
        self, dialer: Dialer, scheme: str, proxy: Proxy | None, *, http2: bool
    ) -> httpcore2.ConnectionPool:
        via = None
        if proxy:
            tls = tls_context(self.ca_paths, http2=False) if proxy.scheme == "https" else None
            via = httpcore2.Proxy(str(proxy), proxy.credentials, ssl_context=tls)
        return httpcore2.ConnectionPool(
            ssl_context=tls_context(self.ca_paths, http2=http2),
            proxy=via,
            http2=http2,
            network_backend=_Backend(dialer, scheme, is_proxied=proxy is not None),
        )


@dataclass
class _Backend(httpcore2.NetworkBackend):
    dialer: Dialer
    scheme: str
    is_proxied: bool

    def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> httpcore2.NetworkStream:
        if self.is_proxied:
            return self.dialer.connect_to_proxy(host, port)
        return self.dialer.connect(self.scheme, host, port)


def _headers(request: PreparedRequest, authority: str | None) -> list[tuple[bytes, bytes]]:
    headers = {"Host": str(authority), **request.headers}
    return [
        (name.encode(), str(value).strip().encode("latin-1")) for name, value in headers.items()
    ]


def _read(reply: httpcore2.Response, host: str) -> Response:
    headers: CaseInsensitiveDict[str] = CaseInsensitiveDict()
    for raw_name, raw_value in reply.headers:
        name, value = raw_name.decode("latin-1"), raw_value.decode("latin-1")
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    body = bytearray()
    for chunk in reply.iter_stream():
        body += chunk
        _require_small(body, host)
    if body and headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip", "deflate"):
        body[:] = zlib.decompressobj(_GZIP_OR_ZLIB).decompress(body, MAX_BODY_BYTES + 1)
        _require_small(body, host)
    return Response(reply.status, headers, bytes(body))


def _require_small(body: bytearray, host: str) -> None:
    if len(body) > MAX_BODY_BYTES:
        raise OutboundError(f"The reply from {host} is larger than 1 MiB")


def _describe(error: Exception, host: str, proxy: Proxy | None, *, timed_out: bool) -> str:
    peer = f"{host} (through the outbound proxy)" if proxy else host
    if timed_out or isinstance(error, TimeoutError | httpcore2.TimeoutException):
        return f"{peer} did not answer in time"
    if isinstance(error, httpcore2.ProxyError):
        return f"The outbound proxy answered HTTP {str(error)[:3]} when asked for {host}"
    if isinstance(error, httpcore2.ConnectError) and isinstance(error.args[0], ssl.SSLError):
        return f"TLS with {peer} failed: it needs a current certificate from a trusted CA"
    if isinstance(error, OSError | httpcore2.NetworkError) or "disconnected" in str(error):
        return f"The connection to {peer} failed"
    return f"The reply from {peer} is malformed or incomplete"
