"""Where a browser may be sent back to a wallet or an application (RFC 8252, section 7)."""

import ipaddress
import re
from urllib.parse import urlencode, urlsplit

# The characters of RFC 3986 but "#", since a fragment is forbidden (RFC 6749, section 3.1.2).
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[A-Za-z0-9._~:/?\[\]@!$&'()*+,;=%-]+")
# A browser handles these itself, or they can name any other scheme, so none is an app's.
_BROWSER_SCHEMES = {
    *("javascript", "vbscript", "data", "blob", "file", "filesystem", "about", "view-source"),
    *("jar", "ftp", "ws", "wss", "intent", "content", "chrome", "mailto", "tel", "sms"),
}
_MAX_SHOWN_PATH = 80


def check_redirect_uri(uri: str) -> str:
    try:
        parts = urlsplit(uri)
        host, _ = parts.hostname or "", parts.port
    except ValueError:
        raise ValueError("Its host or port is malformed.") from None
    if not _URI.fullmatch(uri) or "@" in parts.netloc:
        raise ValueError("Send an absolute URI in ASCII, with no user name and no fragment.")
    is_allowed = {"https": bool(host), "http": _is_loopback(host)}.get(
        parts.scheme, parts.scheme not in _BROWSER_SCHEMES
    )
    if not is_allowed:
        raise ValueError("Use https, http on a loopback address, or an app's own scheme.")
    return uri


def with_parameters(uri: str, **parameters: str) -> str:
    return f"{uri}{'&' if '?' in uri else '?'}{urlencode(parameters)}"


def split_target(uri: str) -> tuple[str, str]:
    """The scheme and host, which say who receives the answer, and the path after them."""
    parts = urlsplit(uri)
    start = uri.partition("?")[0].removesuffix(parts.path)
    return start, parts.path[:_MAX_SHOWN_PATH]


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
