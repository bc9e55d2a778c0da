"""Makes `requests` send through a dialer.

The adapter of requests-hardened has no list of allowed networks and no overall deadline, so only
its address ranges are used. There is no session, hence no cookies, proxies or `.netrc`; and no
pool, hence nothing to share between threads or to inherit across a fork.
"""

import socket
import ssl
from functools import lru_cache
from pathlib import Path
from typing import Any

from requests import PreparedRequest
from requests.adapters import HTTPAdapter
from requests.utils import DEFAULT_CA_BUNDLE_PATH
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.util import create_urllib3_context, parse_url

from authority.outbound.dialer import Dialer


@lru_cache(maxsize=8)
def tls_context(ca_bundle: Path | None) -> ssl.SSLContext:
    context = create_urllib3_context()
    context.load_verify_locations(DEFAULT_CA_BUNDLE_PATH)
    if ca_bundle is not None:
        try:
            context.load_verify_locations(ca_bundle)
        except OSError as error:
            raise ValueError(f"{ca_bundle} is not a readable file of PEM certificates") from error
    return context


class _Connection(HTTPConnection):
    scheme = "http"

    def __init__(self, *args: Any, dialer: Dialer, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._dialer = dialer

    def _new_conn(self) -> socket.socket:
        return self._dialer.connect(self.scheme, self._dns_host.strip("[]"), self.port)


class _TlsConnection(_Connection, HTTPSConnection):
    scheme = "https"


class _Pool(HTTPConnectionPool):
    ConnectionCls = _Connection


class _TlsPool(HTTPSConnectionPool):
    ConnectionCls = _TlsConnection


class DialerAdapter(HTTPAdapter):
    def __init__(self, dialer: Dialer, tls: ssl.SSLContext) -> None:
        super().__init__()
        self._dialer = dialer
        self._tls = tls

    def get_connection_with_tls_context(
        self, request: PreparedRequest, *args: Any, **kwargs: Any
    ) -> HTTPConnectionPool:
        url = parse_url(str(request.url))
        if url.scheme == "https":
            return _TlsPool(str(url.host), url.port, dialer=self._dialer, ssl_context=self._tls)
        return _Pool(str(url.host), url.port, dialer=self._dialer)

    def cert_verify(self, *args: Any, **kwargs: Any) -> None:
        """Leave verification to the shared context: `requests` would reload every CA into it."""
