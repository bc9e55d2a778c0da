"""Authenticating a workload's own requests, with `requests` or `httpx`."""

import base64
import functools
import logging
from collections.abc import AsyncGenerator, Callable, Generator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from urllib.parse import unquote, urljoin

from urllib3.util import parse_url

from authority.client.bundles.renewing import RenewingBundle
from authority.client.http import require_encryption
from authority.veraid import KLIENTO_SERVICE_OID, InvalidValue, SignatureBundle, VerificationError
from authority.veraid.kliento_tokens import read_kliento_plaintext

if TYPE_CHECKING:
    from httpx import Auth as _HttpxAuth
else:
    try:
        from httpx import Auth as _HttpxAuth
    except ImportError:
        _HttpxAuth = object

logger = logging.getLogger("authority.client")

_DEFAULT_PORTS = {"http": 80, "https": 443}

Request = TypeVar("Request")


class KlientoAuth(_HttpxAuth):
    """Pass it as `auth=` to `requests` or `httpx`. It takes the arguments of `exchange`.

    It exchanges once, and again shortly before the bundle expires, or for each request if it is
    `single_use`. The bundle goes only to the URL that is its audience, and to paths below that.
    `send_to` names that URL, if the service is not found at its audience.
    """

    def __init__(
        self,
        url: str,
        token: str | Callable[[str], str],
        *,
        send_to: str | None = None,
        single_use: bool = False,
        max_wait_seconds: float = 60,
        allow_http: bool = False,
    ) -> None:
        self._new_source = functools.partial(
            RenewingBundle, url, token, max_wait_seconds=max_wait_seconds, allow_http=allow_http
        )
        self._source, self._single_use = self._new_source(), single_use
        self._allow_http = allow_http
        self._send_to = None if send_to is None else self._read_service(send_to.strip(), "send_to")

    def __call__(self, request: Request) -> Request:
        """This is how `requests` calls it."""
        prepared: Any = request
        if (sent := self._authorize(prepared)) and hasattr(prepared, "register_hook"):
            prepared.register_hook("response", functools.partial(self._on_response, sent))
        return request

    def sync_auth_flow(self, request: Any) -> Generator[Any, Any, None]:
        sent = self._authorize(request)
        if sent and sent.service.path:
            _watch_redirects(request, sent)
        self._note_refusal(sent, (yield request))

    async def async_auth_flow(self, request: Any) -> AsyncGenerator[Any, Any]:
        import anyio.to_thread  # It comes with httpx.

        sent = await anyio.to_thread.run_sync(self._authorize, request)
        if sent and sent.service.path:
            _watch_redirects_async(request, sent)
        response = yield request
        if response.status_code == 401:  # Another thread may hold the lock for a whole exchange.
            await anyio.to_thread.run_sync(self._note_refusal, sent, response)

    def _authorize(self, request: Any) -> "_Sent | None":
        url = _Url.parse(str(request.url))
        if self._send_to and not self._is_for(self._send_to, url):
            return None
        bundle = (self._new_source() if self._single_use else self._source).get()
        audience = _audience_of(bundle)
        service = self._send_to or self._read_service(audience, "The bundle's audience")
        if not self._is_for(service, url):
            return None
        sent = _Sent(bundle, service)
        request.headers["Authorization"] = sent.header
        return sent

    def _on_response(self, sent: "_Sent", response: Any, **_: object) -> None:
        self._note_refusal(sent, response)
        if response.is_redirect:
            # `requests` copies this request to follow the redirect, and minds only the host.
            target = _Url.parse(urljoin(response.url, response.headers["Location"]))
            if not sent.service.covers(target):
                response.request.headers.pop("Authorization", None)

    def _note_refusal(self, sent: "_Sent | None", response: Any) -> None:
        """The spec may have been corrected since the exchange, so the next request asks again."""
        challenge = response.headers.get("WWW-Authenticate", "")
        if sent and response.status_code == 401 and "kliento" in challenge.lower():
            self._source.discard(sent.bundle)

    def _read_service(self, text: str, what: str) -> "_Url":
        if (service := _Url.parse(text)) is None:
            raise InvalidValue(f"{what} is not a URL: give the service's URL as send_to.")
        require_encryption(str(service), allow_http=self._allow_http)
        return service

    @staticmethod
    def _is_for(service: "_Url", url: "_Url | None") -> bool:
        if not (is_covered := service.covers(url)):
            logger.warning("A request goes without the bundle, which is only for %s.", service)
        return is_covered


class _Url(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str

    @classmethod
    def parse(cls, text: str) -> "_Url | None":
        with suppress(ValueError):
            url = parse_url(text)
            if url.scheme in _DEFAULT_PORTS and url.host:
                port = url.port or _DEFAULT_PORTS[url.scheme]
                return cls(url.scheme, url.host, port, (url.path or "").rstrip("/"))
        return None

    def covers(self, other: "_Url | None") -> bool:
        if other is None or other[:3] != self[:3]:
            return False
        # A server may decode and resolve what the client's library left alone.
        may_climb = self.path != "" and "/.." in unquote(other.path).replace("\\", "/")
        return f"{other.path}/".startswith(f"{self.path}/") and not may_climb

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}{self.path}"


class _Sent(NamedTuple):
    bundle: bytes
    service: _Url

    @property
    def header(self) -> str:
        return f"Kliento {base64.b64encode(self.bundle).decode()}"


def _watch_redirects(request: Any, sent: _Sent) -> None:
    """`httpx` follows a redirect without asking its auth object, and minds only the origin.

    It does hand each redirected request the `trace` callback of the first, so that is used.
    """
    callers_trace = request.extensions.get("trace")

    def trace(event: str, details: dict[str, Any]) -> None:
        _withhold_outside_audience(sent, event, details)
        if callers_trace:
            callers_trace(event, details)

    request.extensions = {**request.extensions, "trace": trace}


def _watch_redirects_async(request: Any, sent: _Sent) -> None:
    callers_trace = request.extensions.get("trace")

    async def trace(event: str, details: dict[str, Any]) -> None:
        _withhold_outside_audience(sent, event, details)
        if callers_trace:
            await callers_trace(event, details)

    request.extensions = {**request.extensions, "trace": trace}


def _withhold_outside_audience(sent: _Sent, event: str, details: dict[str, Any]) -> None:
    if not event.endswith(".send_request_headers.started"):
        return
    request, service = details["request"], sent.service
    target = request.url.target.decode()  # It is a path, or for a proxy a whole URL.
    url = f"{service._replace(path='')}{target}" if target.startswith("/") else target
    if not service.covers(_Url.parse(url)):
        request.headers = [each for each in request.headers if each[1] != sent.header.encode()]


@functools.lru_cache(maxsize=16)
def _audience_of(bundle: bytes) -> str:
    signature = SignatureBundle.from_der(bundle).signature
    if signature.service_oid == KLIENTO_SERVICE_OID:
        with suppress(VerificationError):
            return read_kliento_plaintext(signature.plaintext or b"")[0]
    raise InvalidValue(
        "This exchange gives no Kliento token: make its spec with --kliento-audience."
    )
