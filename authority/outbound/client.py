from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from types import MappingProxyType
from urllib.parse import urljoin

import requests
from requests.structures import CaseInsensitiveDict
from urllib3.exceptions import HTTPError
from urllib3.util import parse_url

from authority.outbound.dialer import Dialer
from authority.outbound.errors import OutboundError, UrlRefused
from authority.outbound.guard import Guard, Network
from authority.outbound.transport import DialerAdapter, tls_context

MAX_BODY_BYTES = 1024 * 1024
MAX_REDIRECTS = 5

_CHUNK_BYTES = 64 * 1024
_DEFAULT_HEADERS = {"Accept": "*/*", "Accept-Encoding": "gzip", "User-Agent": "veraid-authority"}
_REDIRECT_STATUSES = {
    HTTPStatus.MOVED_PERMANENTLY,
    HTTPStatus.FOUND,
    HTTPStatus.SEE_OTHER,
    HTTPStatus.TEMPORARY_REDIRECT,
    HTTPStatus.PERMANENT_REDIRECT,
}


@dataclass(frozen=True)
class Response:
    status: int
    headers: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "headers", MappingProxyType(CaseInsensitiveDict(self.headers)))


class HttpClient:
    """Fetches at most 1 MiB within a total time limit. Safe across threads and forks.

    It reaches public addresses over HTTPS, and `allowed_networks` over plain HTTP too. A `trusted`
    client, for URLs that the operator set, goes anywhere. `ca_bundle` adds to the usual CAs.

    Any status is returned as a `Response`; any other outcome is an `OutboundError`.
    """

    def __init__(
        self,
        allowed_networks: Sequence[Network] = (),
        ca_bundle: Path | None = None,
        trusted: bool = False,
    ) -> None:
        self._guard = Guard(tuple(allowed_networks), trusted)
        self._tls = tls_context(ca_bundle)

    def check_url(self, url: str) -> None:
        """Refuse a URL that could never be fetched, without touching the network."""
        self._guard.check_url(url)

    def get(
        self, url: str, *, headers: Mapping[str, str] | None = None, timeout_seconds: float = 5.0
    ) -> Response:
        self.check_url(url)
        with Dialer(self._guard, timeout_seconds) as dialer:
            for _ in range(MAX_REDIRECTS + 1):
                response = self._send(dialer, _prepare("GET", url, headers))
                if response.status not in _REDIRECT_STATUSES or "Location" not in response.headers:
                    return response
                target = self._redirect_target(url, response.headers["Location"])
                if _origin(target) != _origin(url):
                    headers = None  # They may hold credentials meant for the first origin.
                url = target
        raise OutboundError(f"The URL redirects more than {MAX_REDIRECTS} times")

    def post(
        self,
        url: str,
        body: bytes,
        *,
        headers: Mapping[str, str] | None = None,
        timeout_seconds: float = 5.0,
    ) -> Response:
        """Send the body to this URL alone: a redirect is returned, not followed."""
        self.check_url(url)
        with Dialer(self._guard, timeout_seconds) as dialer:
            return self._send(dialer, _prepare("POST", url, headers, body))

    def _redirect_target(self, url: str, location: str) -> str:
        try:
            target = urljoin(url, location)
            self.check_url(target)
        except ValueError:
            raise UrlRefused("A redirect was refused. The URL is malformed") from None
        except UrlRefused as error:
            raise UrlRefused(f"A redirect was refused. {error}") from None
        if (parse_url(url).scheme, parse_url(target).scheme) == ("https", "http"):
            raise UrlRefused("A redirect was refused. It leads from HTTPS to plain HTTP")
        return target

    def _send(self, dialer: Dialer, request: requests.PreparedRequest) -> Response:
        host = str(parse_url(str(request.url)).host)
        adapter = DialerAdapter(dialer, self._tls)
        try:
            with adapter.send(request, stream=True, timeout=dialer.seconds_left()) as reply:
                body = _read_body(reply, host)
            if dialer.expired:  # A reply that the deadline cut short can look complete.
                raise TimeoutError
        except (OSError, HTTPError, ValueError) as error:
            # Not chained: the libraries' messages quote the URL and the peer's bytes.
            raise OutboundError(_describe(error, host, timed_out=dialer.expired)) from None
        return Response(reply.status_code, reply.headers, body)


def _prepare(
    method: str, url: str, headers: Mapping[str, str] | None, body: bytes | None = None
) -> requests.PreparedRequest:
    merged = CaseInsensitiveDict(_DEFAULT_HEADERS)
    merged.update(headers or {})
    try:
        "".join(merged.values()).encode("latin-1")  # All that a header can carry.
        return requests.Request(method, url, headers=merged, data=body).prepare()
    except ValueError:
        raise OutboundError("The request has a malformed header or credentials") from None


def _origin(url: str) -> tuple[object, ...]:
    parts = parse_url(url)
    return parts.scheme, parts.host, parts.port


def _read_body(reply: requests.Response, host: str) -> bytes:
    body = bytearray()
    for chunk in reply.iter_content(_CHUNK_BYTES):  # Decompressed, so bombs are caught too.
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise OutboundError(f"The reply from {host} is larger than 1 MiB")
    return bytes(body)


def _describe(error: Exception, host: str, *, timed_out: bool) -> str:
    if timed_out or isinstance(error, requests.Timeout):
        return f"{host} did not answer in time"
    if isinstance(error, requests.exceptions.SSLError):
        return f"TLS with {host} failed: it needs a current certificate from a trusted CA"
    if isinstance(error, requests.ConnectionError):
        return f"The connection to {host} failed"
    return f"The reply from {host} is malformed or incomplete"
