"""The TXT record with which a domain vouches for an org's key."""

import base64
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from dns.rdtypes.ANY.TXT import TXT

from authority.veraid.errors import InvalidValue, TxtRecordError, TxtRecordProblem
from authority.veraid.keys import encode_public_key, load_public_key
from authority.veraid.names import DOTTED_OID, normalize_service_oid

DEFAULT_TTL_OVERRIDE_SECONDS = 3600
MAX_TTL_OVERRIDE_SECONDS = 90 * 24 * 3600

_ALGORITHMS = {2048: (1, hashlib.sha256), 3072: (2, hashlib.sha384), 4096: (3, hashlib.sha512)}
_RECORD = re.compile(
    r"[ \t]*(?P<algorithm>[123])[ \t]+(?P<key_id>[!-~]+)[ \t]+(?P<ttl>[0-9]+)"
    rf"(?:[ \t]+(?P<service>{DOTTED_OID.pattern}))?[ \t]*"
)


@dataclass(frozen=True, slots=True)
class TxtRecord:
    """One record. `str()` gives its value, without quotes."""

    algorithm: int
    key_id: str
    ttl_override_seconds: int
    service_oid: str | None = None

    @classmethod
    def for_key(
        cls, public_key_der: bytes, ttl_override_seconds: int, service_oid: str | None = None
    ) -> Self:
        if not 0 <= ttl_override_seconds <= MAX_TTL_OVERRIDE_SECONDS:
            raise InvalidValue(
                f"The TTL override must be from 0 to {MAX_TTL_OVERRIDE_SECONDS} seconds (90 days)."
            )
        service_oid = None if service_oid is None else normalize_service_oid(service_oid)
        return cls(*_identify(public_key_der), ttl_override_seconds, service_oid)

    def __str__(self) -> str:
        service = f" {self.service_oid}" if self.service_oid else ""
        return f"{self.algorithm} {self.key_id} {self.ttl_override_seconds}{service}"


def txt_record_name(org_name: str) -> str:
    """Where an org's records are published, with the final dot."""
    return f"_veraid.{org_name}."


def parse_records(rrset: Iterable[TXT]) -> tuple[TxtRecord, ...]:
    """Read every TXT at an org's name. As for other verifiers, one bad record spoils them all."""
    return tuple(_parse_record(rdata) for rdata in rrset)


def find_record(
    records: Iterable[TxtRecord], public_key_der: bytes, service_oid: str | None
) -> TxtRecord:
    """The record that lets this key sign for the service, or for some service if none is given."""
    identity = _identify(public_key_der)
    listed = [record for record in records if (record.algorithm, record.key_id) == identity]
    if not listed:
        raise TxtRecordError(
            TxtRecordProblem.KEY_NOT_LISTED,
            "No TXT record lists the org's key. "
            f'Publish one that starts with "{identity[0]} {identity[1]}".',
        )
    by_service = _index_by_service(
        record
        for record in listed
        if service_oid is None or record.service_oid in (None, service_oid)
    )
    if not by_service:
        raise TxtRecordError(
            TxtRecordProblem.SERVICE_NOT_LISTED,
            f"The org's key is listed only for other services than {service_oid}. "
            "Publish a TXT record for this service, or one without a service.",
        )
    return by_service.get(service_oid) or next(iter(by_service.values()))


def _identify(public_key_der: bytes) -> tuple[int, str]:
    key = load_public_key(public_key_der)
    algorithm, digest = _ALGORITHMS[key.key_size]
    return algorithm, base64.b64encode(digest(encode_public_key(key)).digest()).decode()


def _parse_record(rdata: TXT) -> TxtRecord:
    if len(rdata.strings) != 1:
        raise TxtRecordError(
            TxtRecordProblem.SPLIT,
            f"The TXT record {_quote(rdata)} is split into {len(rdata.strings)} strings. "
            "Publish it as one string, with one pair of quotes around the whole value.",
        )
    if not (match := _RECORD.fullmatch(rdata.strings[0].decode("latin-1"))):
        raise TxtRecordError(
            TxtRecordProblem.STRAY,
            f"The TXT record {_quote(rdata)} is not a VeraId record, so verifiers refuse all at "
            "that name. Remove it, or correct it to: <algorithm> <key id> <TTL> [<service OID>].",
        )
    ttl_seconds = min(int(match["ttl"]), MAX_TTL_OVERRIDE_SECONDS)
    return TxtRecord(int(match["algorithm"]), match["key_id"], ttl_seconds, match["service"])


def _index_by_service(records: Iterable[TxtRecord]) -> dict[str | None, TxtRecord]:
    by_service: dict[str | None, TxtRecord] = {}
    for record in records:
        if twin := by_service.get(record.service_oid):
            raise TxtRecordError(
                TxtRecordProblem.DUPLICATE,
                f'Two TXT records list the same key and service: "{twin}" and "{record}". '
                "Remove one.",
            )
        by_service[record.service_oid] = record
    return by_service


def _quote(rdata: TXT) -> str:
    text = rdata.to_text()  # Escapes whatever is not printable.
    return text if len(text) <= 160 else f"{text[:160]}..."
