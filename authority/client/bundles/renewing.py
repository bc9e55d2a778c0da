"""One exchange's bundle, kept until shortly before it expires."""

import logging
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from authority.client.bundles.exchanging import exchange
from authority.client.bundles.lifetime import first_end
from authority.client.errors import RequestFailed
from authority.veraid import SignatureBundle

logger = logging.getLogger("authority.client")

# A bundle is renewed this long before it expires, or after three quarters of a shorter life.
_MARGIN_SECONDS = 60


class _Kept(NamedTuple):
    bundle: bytes
    renews_at: float
    expires_at: float


class RenewingBundle:
    """It takes the arguments of `exchange`. Threads may share it, and then share one exchange."""

    def __init__(
        self,
        url: str,
        token: str | Callable[[str], str],
        *,
        max_wait_seconds: float = 60,
        allow_http: bool = False,
    ) -> None:
        self._url, self._token = url, token
        self._max_wait_seconds, self._allow_http = max_wait_seconds, allow_http
        self._kept: _Kept | None = None
        self._lock = threading.Lock()

    def get(self) -> bytes:
        """A bundle in DER that has not expired, or raise `RequestFailed`."""
        with self._lock:
            kept, now = self._kept, time.time()
            if kept is None or now >= kept.expires_at:
                kept = self._exchange(self._max_wait_seconds)
            elif now >= kept.renews_at:
                kept = self._renew_early(kept)
            self._kept = kept
            return kept.bundle

    def discard(self, bundle: bytes) -> None:
        """Forget a bundle that a service has refused, unless it has been replaced already."""
        with self._lock:
            if self._kept and self._kept.bundle == bundle:
                self._kept = None

    def _renew_early(self, kept: _Kept) -> _Kept:
        """While the authority is down, the old bundle serves for as long as it is valid."""
        try:
            return self._exchange(max_wait_seconds=0)
        except RequestFailed as error:
            now = time.time()
            if not error.is_transient or now >= kept.expires_at:
                raise
            logger.info("%s Keeping the bundle that has not expired yet.", error)
            return kept._replace(renews_at=(now + kept.expires_at) / 2)

    def _exchange(self, max_wait_seconds: float) -> _Kept:
        bundle = exchange(
            self._url, self._token, max_wait_seconds=max_wait_seconds, allow_http=self._allow_http
        )
        expires_at = first_end(SignatureBundle.from_der(bundle)).at.timestamp()
        margin_seconds = min(_MARGIN_SECONDS, (expires_at - time.time()) / 4)
        return _Kept(bundle, expires_at - margin_seconds, expires_at)
