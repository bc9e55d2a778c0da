"""The certificate authorities that outgoing TLS trusts."""

import ssl
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from requests.utils import DEFAULT_CA_BUNDLE_PATH
from urllib3.util import create_urllib3_context


@lru_cache(maxsize=8)
def tls_context(ca_paths: tuple[Path, ...], *, http2: bool) -> ssl.SSLContext:
    """The public CAs, and those in these files and folders."""
    context = create_urllib3_context()
    context.set_alpn_protocols(["h2", "http/1.1"] if http2 else ["http/1.1"])
    context.load_verify_locations(DEFAULT_CA_BUNDLE_PATH)
    for path in ca_paths:
        if not path.is_dir():
            load_cas(context, path)
        # Named as by `openssl rehash`. OpenSSL's own search would miss a namesake of a loaded CA.
        for file in path.glob("????????.[0-9]"):
            with suppress(ValueError):
                load_cas(context, file)
    return context


def load_cas(context: ssl.SSLContext, file: Path) -> None:
    try:
        context.load_verify_locations(file)
    except OSError as error:
        raise ValueError(f"{file} is not a readable file of PEM certificates") from error
