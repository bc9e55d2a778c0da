"""Recognises the identifier of an org on this server, in any spelling that could pass for it."""

import posixpath
import re
import unicodedata
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

import idna

from authority.text import fold_name
from authority.veraid import normalize_org_name
from credentials.wallet import addresses

MAX_IDENTIFIER_LENGTH = 2048

_WEB_URL = re.compile(r"https?:/*(?P<rest>[^?#]*)")


def names_hosted_org(issuer: str) -> bool:
    """Whether this reads as the URL or did:web of an org here, even if there is no such org.

    Applications compare issuers in many ways, so this is as lenient as any of them could be.
    """
    try:
        address = urlsplit(f"//{_without_scheme(issuer)}")
        path = posixpath.normpath(f"/{unquote(address.path).lstrip('/')}")
        normalize_org_name(path.split("/")[1].partition(";")[0].rstrip(". "))
        own = urlsplit(addresses.base_url())
        is_own_host = _host(address.hostname or "") == _host(own.hostname or "")
        return is_own_host and _port(address.port) == _port(own.port)
    except ValueError:
        return False


def _without_scheme(issuer: str) -> str:
    # Browsers skip white space and control characters, and read a backslash as a slash.
    visible = "".join(c for c in issuer if c.isprintable() and c != " ").replace("\\", "/")
    text = fold_name(unicodedata.normalize("NFKC", visible))
    if text.startswith("did:web:"):
        host, _, path = text.removeprefix("did:web:").partition(":")
        return f"{unquote(host)}/{path.replace(':', '/')}"
    return match["rest"] if (match := _WEB_URL.match(text)) else text


def _host(text: str) -> str:
    host = unquote(text).rstrip(".").lower()
    with suppress(ValueError):
        return str(ip_address(host))
    with suppress(ValueError):
        return idna.encode(host, uts46=True).decode().rstrip(".")
    return host


def _port(port: int | None) -> int | None:
    return None if port in (80, 443) else port
