"""The proxy and the CAs that outgoing requests use."""

import socket
from collections.abc import Iterator

from authority.commands.doctor.findings import Finding, ok, problem
from authority.config import current_config
from authority.outbound.proxies import Proxy

_PROXY = "outbound proxy"
_TIMEOUT_SECONDS = 5


def check_egress() -> Iterator[Finding]:
    config = current_config()
    proxies = config.egress.proxies
    for scheme, proxy in proxies.by_scheme.items():
        yield _check_proxy(scheme, proxy, proxies.exceptions)
    if not proxies.by_scheme:
        yield ok(_PROXY, "There is none, so the server connects directly.")
    added = {config.ca_bundle: "AUTHORITY_CA_BUNDLE"} if config.ca_bundle else {}
    named = [f"{path} ({name})" for path, name in {**config.egress.cas, **added}.items()]
    more = f", and those in {', '.join(named)}" if named else " alone"
    yield ok("trusted CAs", f"The public ones{more}.")


def _check_proxy(scheme: str, proxy: Proxy, exceptions: tuple[str, ...]) -> Finding:
    try:
        socket.create_connection((proxy.host, proxy.port), _TIMEOUT_SECONDS).close()
    except OSError as error:
        text = f"{proxy} cannot be reached: {error.strerror or error}."
        return problem(_PROXY, text, f"Check {scheme.upper()}_PROXY, and the proxy itself.")
    but = f", except those to {', '.join(exceptions)} (NO_PROXY)" if exceptions else ""
    return ok(
        _PROXY,
        f"{scheme.upper()} requests go through {proxy}{but}. The proxy must refuse private "
        "addresses, since an org can choose a name that only the proxy resolves to one.",
    )
