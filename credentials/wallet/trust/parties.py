"""Who is behind a name, and the one entry that an org has for each party that it trusts.

An org on this server is one party under its name, its did:web, its did:key and its root. Release
1.1 stored a row for each name, so every reader goes through `entries_of`.
"""

import copy
import functools
from collections.abc import Hashable, Sequence
from urllib.parse import unquote, urlsplit

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from authority import sdjwt
from authority.veraid import normalize_org_name
from credentials.wallet import addresses
from credentials.wallet.models import TrustedIssuer, WalletKey
from orgs.models import Org

_MAX_CACHED_ROOTS = 256


def entries_of(org: Org) -> dict[Hashable, TrustedIssuer]:
    """By `party_of`, oldest first. An entry has the id of the first of its `rows`."""
    rows = list(org.trusted_issuers.order_by("id"))
    by_party: dict[Hashable, list[TrustedIssuer]] = {}
    for row, owner in zip(rows, hosted_owners(rows), strict=True):
        if owner and owner != org and owner.created_at <= row.created_at:
            name_neighbour(row, owner)
        elif owner or hosted_name(row.did):
            continue  # It names the org itself, or an org that has been deleted since.
        by_party.setdefault(party_of(row), []).append(row)
    return {party: _merged(rows) for party, rows in by_party.items()}


def entry_of(row: TrustedIssuer) -> TrustedIssuer | None:
    """The entry that this row is part of, unless its party is gone."""
    return next((each for each in entries_of(row.org).values() if row.id in each.rows), None)


def party_of(issuer: TrustedIssuer) -> Hashable:
    """A value that is equal for every spelling of a DID, and for every renewal of a root."""
    if issuer.neighbour_id:
        return issuer.neighbour_id
    if issuer.root_pem:
        return read_root(issuer.root_pem).subject, _key_der(issuer)
    return party_of_did(issuer.did)


def party_of_did(did: str) -> Hashable:
    """A did:key and every did:jwk of the same key are one party."""
    return _document_place(did) or _spelt_key_der(did) or did


def name_neighbour(issuer: TrustedIssuer, neighbour: Org) -> None:
    issuer.neighbour, issuer.name = neighbour, neighbour.name
    issuer.did = issuer.root_pem = ""


def hosted_owners(issuers: Sequence[TrustedIssuer]) -> list[Org | None]:
    """For each, the org on this server that has its DID or its root today."""
    names, ders = [hosted_name(each.did) for each in issuers], list(map(_key_der, issuers))
    by_name = {org.name: org for org in Org.objects.filter(name__in=set(filter(None, names)))}
    keys = WalletKey.objects.filter(public_key_der__in=set(filter(None, ders)))
    by_key = {bytes(key.public_key_der): key.org for key in keys.select_related("org")}
    return [by_name.get(name) or by_key.get(der) for name, der in zip(names, ders, strict=True)]


def hosted_name(did: str) -> str:
    """The name of the org whose did:web this is in any spelling, even if there is no such org."""
    place = _document_place(did)
    if place is None or place[:-2] != _place(addresses.base_url()):
        return ""
    try:
        return normalize_org_name(place[-2])
    except ValueError:
        return ""


@functools.lru_cache(_MAX_CACHED_ROOTS)
def read_root(pem: str) -> x509.Certificate:
    return sdjwt.read_certificates(pem)[0]


def _merged(rows: Sequence[TrustedIssuer]) -> TrustedIssuer:
    """A row with no types lifts no limit that another row sets."""
    entry, newest = copy.copy(rows[0]), rows[-1]
    entry.rows = tuple(row.id for row in rows)
    entry.name, entry.did, entry.root_pem = newest.name, newest.did, newest.root_pem
    entry.vcts = list(dict.fromkeys(vct for row in rows for vct in row.vcts))
    for row in rows:
        if row.linkage:
            entry.linkage, entry.linkage_expires_at = row.linkage, row.linkage_expires_at
    return entry


def _key_der(issuer: TrustedIssuer) -> bytes:
    if issuer.root_pem:
        key = read_root(issuer.root_pem).public_key()
        return key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return _spelt_key_der(issuer.did)


def _spelt_key_der(did: str) -> bytes:
    try:
        return b"" if "#" in did else sdjwt.key_of_did(did, any_kind=True).der
    except sdjwt.InvalidDid:
        return b""


def _document_place(did: str) -> tuple[str, ...] | None:
    try:
        return _place(sdjwt.did_web_url(did))
    except ValueError:
        return None


def _place(url: str) -> tuple[str, ...]:
    parts = urlsplit(url)
    segments = (unquote(each, errors="surrogateescape") for each in parts.path.split("/") if each)
    return parts.hostname or "", str(parts.port or 443), *segments
