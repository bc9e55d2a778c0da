"""HTTP requests that carry a credential, which must reach the URL that was given and no other.

The server's own client, `authority.outbound`, is for URLs that strangers choose. Here the user
chooses, and expects their private network, proxy and CAs to work.
"""

import ipaddress
import json
import os
import re
import socket
import ssl
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple
from urllib.parse import SplitResult, urlencode, urlsplit

import requests

from authority import __version__
from authority.client.errors import RequestFailed
from authority.veraid import InvalidValue

TIMEOUT_SECONDS = 30
# An HSM can take minutes to make a key.
NEW_KEY_TIMEOUT_SECONDS = 300
_MAKES_KEY = re.compile(r"/orgs(/[^/]+/signing-keys)?$")
MAX_ANSWER_BYTES = 32 * 1024 * 1024

_CA_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR")
# No user name, backslash or space: parsers disagree on the host of such a URL.
_URL = re.compile(r"https?://[^/?#@\\\s%]+(?:[/?][^\\\s#]*)?", re.IGNORECASE)


class Answer(NamedTuple):
    response: requests.Response
    content: bytes


class Connection:
    """Requests to one origin. It follows no redirect."""

    def __init__(self, url: str, *, allow_http: bool = False, use_proxy: bool = True) -> None:
        is_loopback = _is_loopback(_parse(url).hostname or "")
        require_encryption(url, allow_http=allow_http)
        self.origin = _origin(url)
        self._session = _Session()
        self._session.trust_env = use_proxy and not is_loopback  # A proxy is not on loopback.
        self._session.headers["User-Agent"] = f"veraid/{__version__}"

    def request(
        self, method: str, url: str, headers: Mapping[str, str], body: object = None
    ) -> bytes:
        """The body of a successful answer. Anything else raises `RequestFailed`."""
        return self.accepted(self.send(method, url, headers, body))

    def accepted(self, answer: Answer) -> bytes:
        if not 200 <= answer.response.status_code < 300:
            raise self._refusal(*answer)
        return answer.content

    def send(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str],
        body: object = None,
        form: Mapping[str, str] | bytes | None = None,
    ) -> Answer:
        """The answer, whatever its status."""
        if _origin(url) != self.origin:
            raise RequestFailed(f"Refusing to send the credential of {self.origin} elsewhere.")
        makes_key = method == "POST" and _MAKES_KEY.search(url)
        seconds = NEW_KEY_TIMEOUT_SECONDS if makes_key else TIMEOUT_SECONDS
        try:
            with self._session.request(
                method,
                url,
                headers=dict(headers),
                json=body,
                data=form,
                auth=lambda request: request,  # Or ~/.netrc would replace our Authorization.
                verify=next(filter(None, map(os.environ.get, _CA_VARIABLES)), True),
                timeout=(TIMEOUT_SECONDS, seconds),
                stream=True,
            ) as response:
                return Answer(response, self._read(response))
        except (OSError, ValueError) as error:
            message = f"Cannot reach {self.origin}: {_cause(error, seconds)}"
            raise RequestFailed(message, is_transient=_is_transient(error)) from None

    def close(self) -> None:
        self._session.close()

    def _read(self, response: requests.Response) -> bytes:
        content = bytearray()
        for chunk in response.iter_content(64 * 1024):
            content += chunk
            if len(content) > MAX_ANSWER_BYTES:
                message = f"The answer of {self.origin} is too large."
                raise RequestFailed(message, status=response.status_code)
        return bytes(content)

    def _refusal(self, response: requests.Response, content: bytes) -> RequestFailed:
        status, problem, errors = response.status_code, None, {}
        match parse_json(content):
            case _ if response.is_redirect:
                message = (
                    f"{self.origin} redirects to {response.headers['Location'][:200]}. "
                    "Credentials never follow a redirect: if you trust that URL, give it instead."
                )
            case {"type": str(type), "detail": str(detail)} as document:
                problem, errors = type.rpartition("/")[2][:100], _field_errors(document)
                message = f"{detail[:2000]} ({status} {problem})"
            case {"error": str(error), "error_description": str(detail)}:
                problem = error[:100]
                message = f"{detail[:2000]} ({status} {problem})"
            case {"message": str(detail)}:
                message = f"{self.origin} answered {status}: {detail[:2000]}"
            case _:
                message = f"{self.origin} answered {status} {response.reason[:100]}."
        delay = _retry_after_seconds(response.headers.get("Retry-After", "").strip())
        return RequestFailed(
            message, status=status, problem=problem, retry_after_seconds=delay, field_errors=errors
        )


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """None, ever. With `allow_redirects=False`, `requests` would still read the whole body."""


def require_encryption(url: str, *, allow_http: bool) -> None:
    """Refuse to send a credential in the clear beyond this machine, unless that is allowed."""
    parts = _parse(url)
    if parts.scheme == "http" and not (_is_loopback(parts.hostname or "") or allow_http):
        raise InvalidValue(
            f"Plain HTTP would show the credential to anyone on the way to {parts.netloc}. "
            "Use https://, or allow it with --allow-http (allow_http=True)."
        )


def encode_query(**fields: object) -> str:
    """An argument that is not UTF-8 goes as the bytes that were typed."""
    return urlencode(fields, errors="surrogateescape")


def parse_json(content: bytes) -> Any:
    """The value, or None if it is not JSON."""
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def _field_errors(problem: Mapping[str, Any]) -> dict[str, str]:
    errors = problem.get("errors")
    listed = errors.items() if isinstance(errors, dict) else ()
    return {name: str(each[0])[:2000] for name, each in listed if isinstance(each, list) and each}


def _parse(url: str) -> SplitResult:
    with suppress(ValueError):
        parts = urlsplit(url)
        if _URL.fullmatch(url) and url.isprintable() and parts.hostname and parts.port != 0:
            return parts
    # Not quoted, since it may hold a password or be a token given in the wrong place.
    raise InvalidValue("The URL must look like https://HOST[:PORT][/PATH], with no user name.")


def _origin(url: str) -> str | None:
    try:
        parts = _parse(url)
    except InvalidValue:
        return None
    return f"{parts.scheme}://{parts.netloc.lower()}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _innermost(error: BaseException) -> BaseException:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return error


def _is_transient(error: BaseException) -> bool:
    """A connection that failed or broke, but not a wrong name, certificate or proxy rule."""
    match root := _innermost(error):
        case socket.gaierror():
            return root.errno == socket.EAI_AGAIN
        case ssl.SSLError():
            return isinstance(root, ssl.SSLEOFError)
        case OSError(errno=None) if isinstance(error, requests.exceptions.ProxyError):
            return not str(root).startswith("Tunnel connection failed: 4")
    broken = requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError
    return isinstance(error, broken)


def _cause(error: BaseException, read_seconds: float) -> str:
    """The innermost error: the outer ones add nothing but the URL, whose query may be secret."""
    if isinstance(error, requests.Timeout):
        seconds = read_seconds if isinstance(error, requests.ReadTimeout) else TIMEOUT_SECONDS
        return f"no answer in {seconds} seconds."
    root = _innermost(error)
    cause = getattr(root, "verify_message", None) or getattr(root, "strerror", None) or root
    if isinstance(error, requests.exceptions.ProxyError):
        return f"the proxy failed ({cause})."
    if hasattr(root, "verify_message"):
        return f"its certificate is not trusted ({cause}). SSL_CERT_FILE can name a private CA."
    return f"{str(cause)[:300].rstrip('.')}."


def _retry_after_seconds(value: str) -> float | None:
    """Seconds or a date: RFC 9110, 10.2.3."""
    if re.fullmatch(r"[0-9]{1,12}", value):
        return int(value)
    try:
        moment = parsedate_to_datetime(value)
    except (ValueError, OverflowError):
        return None
    moment = moment.replace(tzinfo=moment.tzinfo or UTC)
    return max(0, (moment - datetime.now(UTC)).total_seconds())
