"""Which proxy a URL goes through, by the conventions of HTTPS_PROXY and NO_PROXY."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from typing import Self
from urllib.parse import unquote_to_bytes, urlsplit

_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Proxy:
    scheme: str
    host: str
    port: int
    credentials: tuple[bytes, bytes] | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        # The parser's own errors may quote the password.
        with suppress(ValueError):
            url = urlsplit(text if "://" in text else f"http://{text}")
            is_bare = not (url.path.strip("/") or url.query or url.fragment or " " in text)
            if url.scheme in _DEFAULT_PORTS and url.hostname and url.port != 0 and is_bare:
                user, password = map(unquote_to_bytes, (url.username or "", url.password or ""))
                host, port = url.hostname.encode("idna").decode(), url.port
                credentials = (user, password) if user else None
                return cls(url.scheme, host, port or _DEFAULT_PORTS[url.scheme], credentials)
        raise ValueError(
            "must look like http://[USER:PASSWORD@]HOST:PORT, with any punctuation in the password "
            "percent-encoded"
        )

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


@dataclass(frozen=True)
class Proxies:
    """A proxy for each scheme that has one. `exceptions` are the items of NO_PROXY."""

    by_scheme: Mapping[str, Proxy] = field(default_factory=dict)
    exceptions: tuple[str, ...] = ()

    def choose(self, scheme: str, host: str, port: int) -> Proxy | None:
        host = host.strip("[]").removesuffix(".").lower()
        if any(_covers(exception.lower(), host, port) for exception in self.exceptions):
            return None
        return self.by_scheme.get(scheme)


def _covers(exception: str, host: str, port: int) -> bool:
    if exception == "*":
        return True
    with suppress(ValueError):  # Before looking for a port, since IPv6 has colons.
        return ip_address(host) in ip_network(exception, strict=False)
    name = exception.removesuffix(f":{port}").strip("[]")
    try:
        address = ip_address(host)
    except ValueError:
        name = name.removeprefix("*").strip(".")
        return host == name or host.endswith(f".{name}")
    with suppress(ValueError):
        return address == ip_address(name)
    return False
