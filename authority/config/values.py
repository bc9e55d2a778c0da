"""Parsers for single settings. Each raises ValueError with the fix."""

import ipaddress
import logging
import re
import ssl
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from authority.dnssec import TrustAnchors, parse_trust_anchors
from authority.dnssec.resolver import Resolver
from authority.logs import SILENT
from authority.outbound import HttpClient
from authority.text import ascii_lower

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

MIN_SECRET_LENGTH = 32
_LOG_LEVELS = {
    "trace": logging.DEBUG,
    "debug": logging.DEBUG,
    "info": logging.INFO,
    "warn": logging.WARNING,
    "warning": logging.WARNING,
    "error": logging.ERROR,
    "fatal": logging.CRITICAL,
    "critical": logging.CRITICAL,
    "silent": SILENT,
}
# A named group or a reference to one, as JavaScript spells them. Escapes and sets are passed over.
_NAMED_GROUP = re.compile(r"\(\?<(?P<group>\w+)>|\\k<(?P<reference>\w+)>|\\.|\[(?:\\.|[^\]\\])*\]")


def url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or re.search(r"\s", text):
        raise ValueError("must be a URL that starts with https:// or http://")
    if parts.port == 0:
        raise ValueError("must not have port 0")
    return text


def origin(text: str) -> str:
    parts = urlsplit(url(text))
    if parts.path.strip("/") or parts.query or parts.fragment or parts.username is not None:
        raise ValueError("must be only a scheme and a host, such as https://authority.example.com")
    if not text.isascii():
        raise ValueError("must have the host's xn-- form, since audiences are compared exactly")
    return f"{parts.scheme}://{parts.netloc.lower()}"


def email(text: str) -> str:
    if not re.fullmatch(r"[^@\s]+@[^@\s]+", text):
        raise ValueError(f"{text!r} is not an email address")
    return ascii_lower(text)


def network(text: str) -> Network:
    return ipaddress.ip_network(text, strict=False)


def regex(text: str) -> re.Pattern[str]:
    try:
        return re.compile(_NAMED_GROUP.sub(_in_python_syntax, text))
    except re.error as error:
        raise ValueError(f"is not a regular expression ({error})") from None


def _in_python_syntax(part: re.Match[str]) -> str:
    if part["group"]:
        return f"(?P<{part['group']}>"
    return f"(?P={part['reference']})" if part["reference"] else part[0]


def integer(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text) or not low <= int(text) <= high:
            raise ValueError(f"must be a whole number from {low} to {high}, not {text!r}")
        return int(text)

    return parse


def boolean(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"must be true or false, not {text!r}")
    return text.lower() in ("true", "yes", "on", "1")


def choice(options: tuple[str, ...]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.upper() not in options:
            raise ValueError(f"must be one of {', '.join(options)}, not {text!r}")
        return text.upper()

    return parse


def log_level(text: str) -> int:
    if text.lower() not in _LOG_LEVELS:
        raise ValueError(f"must be debug, info, warning, error or silent, not {text!r}")
    return _LOG_LEVELS[text.lower()]


def header_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9-]+", text):
        raise ValueError(f"{text!r} is not the name of an HTTP header")
    return text


def long_secret(text: str) -> str:
    if len(text) < MIN_SECRET_LENGTH:
        raise ValueError(
            f"must have at least {MIN_SECRET_LENGTH} characters; try `openssl rand -hex 32`"
        )
    return text


def resolver_address(text: str) -> str:
    Resolver([text], HttpClient(trusted=True))
    return text


def trust_anchors_file(text: str) -> TrustAnchors:
    return parse_trust_anchors(Path(text).read_bytes())


def ca_bundle_file(text: str) -> Path:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(text)
    except ssl.SSLError:
        raise ValueError(f"{text} holds no PEM certificate") from None
    return Path(text).resolve()
