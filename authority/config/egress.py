"""The proxy and the CAs for outgoing requests, from the variables that curl and `requests` read."""

import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from authority.config.environment import Environment, parsed
from authority.outbound.proxies import Proxies, Proxy
from authority.outbound.tls import load_cas

_CA_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


@dataclass(frozen=True)
class Egress:
    proxies: Proxies
    # Each file or folder, with a variable that names it.
    cas: dict[Path, str]
    # These variables may be meant for other programs, so one that we cannot use stops nothing.
    warnings: tuple[tuple[str, str], ...]


def read_egress(env: Environment) -> Egress:
    warnings: dict[str, str] = {}
    by_scheme = {}
    for scheme in ("https", "http"):
        name, text = _first_set(env, f"{scheme}_proxy", "all_proxy")
        if text.lower().startswith("socks"):
            warnings[name] = "SOCKS is not supported, so it is ignored. Name an HTTP proxy."
        elif text:
            by_scheme[scheme] = parsed(name, text, Proxy.parse)
    exceptions = tuple(_first_set(env, "no_proxy")[1].replace(",", " ").split())
    cas: dict[Path, str] = {}
    for name, path in _ca_paths(env):
        try:
            if path not in cas and not path.is_dir():
                load_cas(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), path)
            cas.setdefault(path, name)
        except (ValueError, OSError) as error:
            warnings[name] = f"{error}, so it is ignored."
    return Egress(Proxies(by_scheme, exceptions), cas, tuple(warnings.items()))


def _first_set(env: Environment, *names: str) -> tuple[str, str]:
    """A name in lower case comes before the same in upper case."""
    given = [(each, env.text(each)) for name in names for each in (name, name.upper())]
    return next(((name, text) for name, text in given if text), ("", ""))


def _ca_paths(env: Environment) -> Iterator[tuple[str, Path]]:
    for name in _CA_VARIABLES:
        items = env.text(name).split(":") if name == "SSL_CERT_DIR" else [env.text(name)]
        yield from ((name, Path(item).absolute()) for item in items if item)
