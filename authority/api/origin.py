"""Where a request came from, and the credentials that it carries."""

import functools
import ipaddress
import random
import re
from collections.abc import Sequence

from django.http import HttpRequest

from authority.config import current_config
from authority.config.values import Network

_REQUEST_ID = re.compile(r"[A-Za-z0-9_.:;=/+@|-]{1,128}")

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def request_id(request: HttpRequest) -> str:
    """The id that the caller or proxy gave the request if it is harmless, else a new one."""
    known: str | None = request.META.get("authority.request_id")
    if known is None:
        header = "HTTP_" + current_config().request_id_header.upper().replace("-", "_")
        given = request.META.get(header)
        # It is no secret, so it needs no system call.
        known = given if given and _REQUEST_ID.fullmatch(given) else random.randbytes(16).hex()  # noqa: S311
        request.META["authority.request_id"] = known
    return known


def client_address(request: HttpRequest) -> str:
    """The nearest hop that is not one of our own proxies. Anything beyond it can be forged."""
    address: str = request.META.get("REMOTE_ADDR", "")
    if "HTTP_X_FORWARDED_FOR" not in request.META:
        return address
    proxies = current_config().trusted_proxies
    for hop in reversed(request.META["HTTP_X_FORWARDED_FOR"].split(",")):
        if not is_within(address, proxies):
            break
        parsed = _parse_address(hop.strip()[:64])
        address = "" if parsed is None else str(parsed)
    return address


def is_within(address: str, networks: Sequence[Network]) -> bool:
    parsed = _parse_address(address)
    return parsed is not None and any(parsed in network for network in networks)


def authorization(request: HttpRequest) -> tuple[str, str]:
    """The `Authorization` header's scheme, in lower case, and its credential."""
    scheme, *credential = request.META.get("HTTP_AUTHORIZATION", "").split(None, 1) or [""]
    return scheme.lower(), "".join(credential).strip()


@functools.lru_cache(maxsize=1024)
def _parse_address(text: str) -> Address | None:
    # Some proxies add the client's port.
    with_port = re.fullmatch(r"\[(.+)\](?::\d+)?|([\d.]+):\d+", text)
    try:
        address = ipaddress.ip_address(with_port[1] or with_port[2] if with_port else text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
