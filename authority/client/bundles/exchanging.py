"""Exchanging a workload's OIDC token for a signature bundle."""

import itertools
import logging
from collections.abc import Callable
from contextlib import closing
from time import monotonic, sleep

from authority.client.errors import RequestFailed
from authority.client.http import Connection
from authority.client.reading import read_bundle, read_token
from authority.veraid import MalformedBundle, SignatureBundle

logger = logging.getLogger("authority.client")

Token = str | Callable[[str], str]


def exchange(
    url: str,
    token: Token,
    *,
    max_wait_seconds: float = 60,
    allow_http: bool = False,
) -> bytes:
    """A signature bundle in DER, or raise `RequestFailed`.

    `token` is a JWT, or a function from an audience to a JWT, such as `github_token`, which is
    called for each attempt. What is transient, there or at the exchange, is retried for as long as
    the waits and the failed attempts add up to no more than `max_wait_seconds`.
    """
    return get_bundle(url, token, None, max_wait_seconds, allow_http=allow_http)


def get_bundle(
    url: str, token: Token, body: object, max_wait_seconds: float, *, allow_http: bool
) -> bytes:
    """With a body it is a POST, which asks for an attestation."""
    url = url.strip()
    with closing(Connection(url, allow_http=allow_http)) as connection:
        return retrying(
            lambda: _attempt(connection, url, _get_token(token, url), body), max_wait_seconds
        )


def retrying(attempt: Callable[[], bytes], max_wait_seconds: float) -> bytes:
    backoff_seconds = (2**count for count in itertools.count())
    while True:
        started_at = monotonic()
        try:
            return attempt()
        except RequestFailed as error:
            max_wait_seconds -= int(monotonic() - started_at)
            told = error.retry_after_seconds
            delay = next(backoff_seconds) if told is None else max(1, told)
            if not error.is_transient or delay > max_wait_seconds:
                raise
            logger.info("%s Trying again in %.0f s.", error, delay)
        max_wait_seconds -= delay
        sleep(delay)


def _get_token(token: Token, audience: str) -> str:
    try:
        return token(audience) if callable(token) else token
    except RequestFailed as error:
        # A platform's 500 tends to pass. The authority's is a bug, since its outages are 503s.
        error.is_transient |= error.status == 500
        raise


def _attempt(connection: Connection, url: str, token: str, body: object) -> bytes:
    headers = {
        "Authorization": f"Bearer {read_token(token)}",
        "Accept": "application/vnd.veraid.signature-bundle",
    }
    answer = connection.request("GET" if body is None else "POST", url, headers, body)
    try:
        der = read_bundle(answer)
        SignatureBundle.from_der(der)
    except MalformedBundle as error:
        raise RequestFailed(f"Is this an exchange URL? {error}", status=200) from None
    return der
