"""Calling the management API as a workload, with a bundle from a spec that has `apiScopes`."""

import base64
import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from authority.client.bundles.exchanging import Token
from authority.client.bundles.renewing import RenewingBundle
from authority.client.errors import RequestFailed
from authority.veraid import InvalidValue, SignatureBundle, VerificationError
from authority.veraid.kliento_tokens import read_kliento_plaintext

VARIABLE = "VERAID_EXCHANGE_URL"

_EXCHANGE_URL = re.compile(r"(?P<server>.+)/credentials/signatureBundles/(?P<id>[0-9A-Za-z-]+)/?")


def split_exchange_url(url: str) -> tuple[str, str]:
    """The server's URL and the spec's id."""
    if not (match := _EXCHANGE_URL.fullmatch(url)):
        raise InvalidValue(
            f"{VARIABLE} is not a spec's exchange URL: `veraid spec show` prints it."
        )
    return match["server"], match["id"].lower()


class WorkloadCredential:
    def __init__(
        self, exchange_url: str, token: Token, server_url: str, *, allow_http: bool
    ) -> None:
        exchanging_server, self.spec_id = split_exchange_url(exchange_url)
        self._is_same_server = exchanging_server.lower() == server_url.lower()
        self._server_url = server_url
        self._bundles = RenewingBundle(exchange_url, token, allow_http=allow_http)

    def use(self, send: Callable[[Mapping[str, str]], bytes]) -> bytes:
        """An edit of the spec ends its bundles. A request that got a 401 changed nothing."""
        bundle = self._bundles.get()
        try:
            return send(self._header(bundle))
        except RequestFailed as error:
            if error.problem != "invalid-kliento-bundle":
                raise
        self._bundles.discard(bundle)
        return send(self._header(self._bundles.get()))

    def _header(self, bundle: bytes) -> dict[str, str]:
        if not self._is_same_server and _audience_of(bundle) != self._server_url.lower():
            raise InvalidValue(
                f"The bundles of {VARIABLE} are not for {self._server_url}, so none is sent there."
            )
        return {"Authorization": f"Kliento {base64.b64encode(bundle).decode()}"}


def _audience_of(bundle: bytes) -> str | None:
    with suppress(VerificationError):
        plaintext = SignatureBundle.from_der(bundle).signature.plaintext or b""
        return read_kliento_plaintext(plaintext)[0].rstrip("/").lower()
    return None
