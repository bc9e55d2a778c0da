"""Where a client may connect, so that a tenant's URL cannot reach the operator's network."""

import socket
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from urllib.parse import urlsplit

from requests import PreparedRequest, RequestException
from requests_hardened.ip_filter import EXTRA_BLOCKED_NET_RANGES  # type: ignore[import-untyped]
from urllib3.util import Url, parse_url

from authority.outbound.errors import UrlRefused

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

_NAT64 = IPv6Network("64:ff9b::/96")  # RFC 6052, section 2.1
_GLOBAL_UNICAST = IPv6Network("2000::/3")  # RFC 3587
_AZURE_HOST_AGENT = IPv4Network("168.63.129.16/32")  # Looks public, but is local to each VM.
_NOT_PUBLIC = (*EXTRA_BLOCKED_NET_RANGES, _AZURE_HOST_AGENT)


@dataclass(frozen=True)
class Guard:
    allowed_networks: tuple[Network, ...] = ()
    trusted: bool = False

    def allows(self, address: Address, scheme: str) -> bool:
        address = _unwrap(address)
        if self.trusted or any(address in network for network in self.allowed_networks):
            return True
        return scheme == "https" and _is_public(address)

    def check_url(self, url: str) -> None:
        """Refuse what the text alone rules out. Names are judged when they are resolved."""
        parts = check_url_syntax(url)
        if self.trusted:
            return
        if parts.auth is not None:
            raise UrlRefused("The URL must not hold a user name or password")
        if parts.scheme == "http" and not self.allowed_networks:
            raise UrlRefused("The URL must start with https://")
        host, scheme = str(parts.host), str(parts.scheme)
        addresses = _addresses_spelt_by(host)
        if addresses and not any(self.allows(address, scheme) for address in addresses):
            raise refusal(host, scheme)


def refusal(host: str, scheme: str) -> UrlRefused:
    if scheme == "http":
        return UrlRefused(f"{host} is not in a network allowed for plain HTTP: use https://")
    return UrlRefused(f"{host} is not at a public address, nor in an allowed network")


def check_url_syntax(url: str) -> Url:
    """Read the URL with the parser that will send it, so that the two cannot disagree."""
    if not url.isprintable() or " " in url or "\\" in url:
        raise UrlRefused("The URL must not hold spaces, backslashes or control characters")
    if not url.lower().startswith(("https://", "http://")):
        raise UrlRefused("The URL must start with https://")
    # The parsers' own errors quote the URL, credentials and all, so they are dropped.
    with suppress(RequestException, ValueError):
        request = PreparedRequest()
        request.prepare_url(url, None)
        parts = parse_url(str(request.url))
        urlsplit(url)  # The standard library must be able to read it too.
        if parts.host and parts.host.startswith("["):
            IPv6Address(parts.host[1:-1])
        if parts.host and parts.host.encode("idna") and parse_url(url).port != 0:
            return parts
    raise UrlRefused("The URL has a malformed host or port")


def _addresses_spelt_by(host: str) -> list[Address]:
    host = host.strip("[]").removesuffix(".")
    if host == "localhost" or host.endswith(".localhost"):  # RFC 6761, section 6.3
        return [IPv4Address("127.0.0.1"), IPv6Address("::1")]
    with suppress(ValueError):
        return [ip_address(host)]
    with suppress(OSError):
        return [IPv4Address(socket.inet_aton(host))]  # Such as 0x7f.1 and 2130706433.
    return []


def _unwrap(address: Address) -> Address:
    """Return the IPv4 address that an IPv6 address stands for, if it stands for one."""
    if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in _NAT64):
        return IPv4Address(address.packed[-4:])
    return address


def _is_public(address: Address) -> bool:
    if address.version == 6 and address not in _GLOBAL_UNICAST:
        return False
    if not address.is_global or address.is_multicast:
        return False
    return not any(address in network for network in _NOT_PUBLIC)
