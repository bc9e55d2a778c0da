"""Issuers' DID documents and status lists.

Those of this server's own orgs come from the database. Fetch another's only if it is trusted.
"""

import functools
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, TypeVar
from uuid import UUID

from django.utils import timezone

from authority import jose, sdjwt
from authority.outbound import HttpClient, OutboundError, SingleFlight, TenantCache, on_behalf_of
from authority.services import services
from credentials.wallet import addresses
from credentials.wallet.keys.lifecycle import published_keys
from credentials.wallet.keys.signers import did_of, public_key_of
from orgs.models import Org

T = TypeVar("T")

DEFAULT_REUSE_SECONDS = 60

_MAX_CACHED_BYTES = 16 * 1024 * 1024
_ENTRY_OVERHEAD_BYTES = 1024
_MAX_FETCHING_SECONDS = 10
_DID_TYPES = "application/did+json, application/json"


class _Copy(NamedTuple):
    body: bytes
    asked_at: datetime


class _Copies:
    def __init__(self, http: HttpClient) -> None:
        self.cache: TenantCache[tuple[str, str], _Copy] = TenantCache(_MAX_CACHED_BYTES)
        self._http = http
        self._flights: SingleFlight[tuple[str, str], _Copy] = SingleFlight()

    def fetch(self, url: str, accept: str) -> _Copy:
        return self._flights.run((url, accept), lambda: self._fetch(url, accept))

    def _fetch(self, url: str, accept: str) -> _Copy:
        asked_at = timezone.now()
        response = self._http.get(url, headers={"Accept": accept})
        if not 200 <= response.status < 300:
            raise OutboundError(f"Its server answered {response.status}")
        copy = _Copy(response.body, asked_at)
        self.cache.put((url, accept), copy, len(copy.body) + len(url) + _ENTRY_OVERHEAD_BYTES)
        return copy


_copies_for = functools.lru_cache(maxsize=1)(_Copies)


@dataclass(frozen=True)
class OutsideDocuments:
    """The fetches of one request: each once, within the org's share, and by one deadline."""

    org_id: UUID
    _started_at: float = field(default_factory=time.monotonic)
    _fetched: dict[tuple[str, str], bytes | OutboundError] = field(default_factory=dict)

    def read(self, url: str, accept: str, parse: Callable[[bytes], tuple[T, float]]) -> T:
        """`parse` also says for how many seconds a copy is good. One that fails is fetched anew."""
        copies, key = _copies_for(services().tenant_http), (url, accept)
        with on_behalf_of(self.org_id):
            if key not in self._fetched and (copy := copies.cache.get(key)):
                with suppress(jose.JoseError):
                    value, reuse_seconds = parse(copy.body)
                    if 0 <= (timezone.now() - copy.asked_at).total_seconds() < reuse_seconds:
                        return value
            if key not in self._fetched:
                self._fetched[key] = self._fetch(copies, url, accept)
        if isinstance(outcome := self._fetched[key], OutboundError):
            raise outcome
        return parse(outcome)[0]

    def from_did_document(self, did: str, pick: Callable[[dict[str, Any]], T]) -> T:
        """What `pick` finds in the DID's document."""
        if sdjwt.is_key_did(did):
            return pick(sdjwt.did_key_document(did))
        if org := hosted_org(did):
            return pick(_hosted_did_document(org))

        def parse(body: bytes) -> tuple[T, float]:
            return pick(sdjwt.read_did_document(body, did)), DEFAULT_REUSE_SECONDS

        try:
            return self.read(sdjwt.did_web_url(did), _DID_TYPES, parse)
        except OutboundError as error:
            raise sdjwt.InvalidDid(f"The DID document cannot be fetched. {error}") from None

    def _fetch(self, copies: _Copies, url: str, accept: str) -> bytes | OutboundError:
        if time.monotonic() - self._started_at > _MAX_FETCHING_SECONDS:
            return OutboundError("Earlier fetches for this answer took all the time allowed")
        try:
            return copies.fetch(url, accept).body
        except OutboundError as error:
            return error


def hosted_org(issuer: str) -> Org | None:
    """The org that has this issuer identifier or did:web."""
    for prefix in f"{addresses.base_url()}/", f"{sdjwt.did_web(addresses.base_url())}:":
        if issuer.startswith(prefix) and issuer.isascii() and issuer.isprintable():
            return Org.objects.filter(name=issuer.removeprefix(prefix)).first()
    return None


def _hosted_did_document(org: Org) -> dict[str, Any]:
    return sdjwt.did_document(did_of(org.name), map(public_key_of, published_keys(org)))


def owner_of_type(vct: str) -> str | None:
    """The org's name in a type that is hosted here, even if there is no such type or org."""
    prefix = f"{addresses.base_url()}/schemas/"
    return vct.removeprefix(prefix).partition(":")[0] if vct.startswith(prefix) else None
