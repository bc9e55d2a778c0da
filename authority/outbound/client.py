from collections.abc import Mapping, Sequence
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urljoin

import requests
from requests.structures import CaseInsensitiveDict
from urllib3.util import parse_url

from authority.outbound.dialer import Dialer
from authority.outbound.errors import OutboundError, UrlRefused
from authority.outbound.guard import Guard, Network
from authority.outbound.proxies import Proxies
from authority.outbound.tls import tls_context
from authority.outbound.transport import Response, Transport

MAX_REDIRECTS = 5

_DEFAULT_HEADERS = {"Accept": "*/*", "Accept-Encoding": "gzip", "User-Agent": "veraid-authority"}
_REDIRECT_STATUSES = {
    HTTPStatus.MOVED_PERMANENTLY,
    HTTPStatus.FOUND,
    HTTPStatus.SEE_OTHER,
    HTTPStatus.TEMPORARY_REDIRECT,
    HTTPStatus.PERMANENT_REDIRECT,
}


class HttpClient:
    """Fetches at most 1 MiB within a total time limit. Safe across threads and forks.

    It reaches public addresses over HTTPS, and `allowed_networks` over plain HTTP too. A `trusted`
    client, for URLs that the operator set, goes anywhere. `ca_bundle` and `more_cas`, which may
    be folders too, add to the usual CAs.

    Any status is returned as a `Response`; any other outcome is an `OutboundError`.
    """

    def __init__(
        self,
        allowed_networks: Sequence[Network] = (),
        ca_bundle: Path | None = None,
        trusted: bool = False,
        *,
        more_cas: Sequence[Path] = (),
        proxies: Proxies | None = None,
    ) -> None:
        self._guard = Guard(tuple(allowed_networks), trusted)
        ca_paths = (ca_bundle, *more_cas) if ca_bundle else tuple(more_cas)
        tls_context(ca_paths, http2=False)  # A bad file is refused now.
        self._transport = Transport(ca_paths, proxies or Proxies())

    def check_url(self, url: str) -> None:
        """Refuse a URL that could never be fetched, without touching the network."""
        self._guard.check_url(url)

    def get(
        self, url: str, *, headers: Mapping[str, str] | None = None, timeout_seconds: float = 5.0
    ) -> Response:
        self.check_url(url)
        with Dialer(self._guard, timeout_seconds) as dialer:
            for _ in range(MAX_REDIRECTS + 1):
                response = self._transport.send(dialer, _prepare("GET", url, headers))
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
        http2: bool = False,
    ) -> Response:
        """Send the body to this URL alone: a redirect is returned, not followed.

        With `http2`, that is offered beside HTTP/1.1.
        """
        self.check_url(url)
        with Dialer(self._guard, timeout_seconds) as dialer:
            return self._transport.send(dialer, _prepare("POST", url, headers, body), http2=http2)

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
