"""Exchanging a workload's OIDC token for a signature bundle."""

import itertools
import logging
from collections.abc import Callable
from contextlib import closing
from time import sleep

from authority.client.errors import RequestFailed
from authority.client.http import Connection
from authority.client.reading import read_bundle, read_token
from authority.veraid import MalformedBundle, SignatureBundle

logger = logging.getLogger("authority.client")

_TRANSIENT_STATUSES = (429, 503)


def exchange(
    url: str,
    token: str | Callable[[str], str],
    *,
    max_wait_seconds: float = 60,
    allow_http: bool = False,
) -> bytes:
    """A signature bundle in DER, or raise `RequestFailed`.

    `token` is a JWT, or a function from an audience to a JWT, such as `github_token`, which is
    called for each attempt. A 429 or 503 is retried when the server says, for as long as the waits
    add up to no more than `max_wait_seconds`.
    """
    url = url.strip()
    backoff_seconds = (2**attempt for attempt in itertools.count())
    with closing(Connection(url, allow_http=allow_http)) as connection:
        while True:
            try:
                return _attempt(connection, url, token(url) if callable(token) else token)
            except RequestFailed as error:
                told = error.retry_after_seconds
                delay = next(backoff_seconds) if told is None else max(1, told)
                if error.status not in _TRANSIENT_STATUSES or delay > max_wait_seconds:
                    raise
                logger.info("%s Trying again in %.0f s.", error, delay)
            max_wait_seconds -= delay
            sleep(delay)


def _attempt(connection: Connection, url: str, token: str) -> bytes:
    headers = {
        "Authorization": f"Bearer {read_token(token)}",
        "Accept": "application/vnd.veraid.signature-bundle",
    }
    answer = connection.request("GET", url, headers)
    try:
        der = read_bundle(answer)
        SignatureBundle.from_der(der)
    except MalformedBundle as error:
        raise RequestFailed(f"Is this an exchange URL? {error}", status=200) from None
    return der
