"""A zone's keys: which of them verifiers can use, and which its parent vouches for."""

import functools
from dataclasses import dataclass

import dns.dnssec
import dns.dnssecalgs
import dns.exception
from dns.dnssectypes import Algorithm
from dns.rdtypes.ANY.DNSKEY import DNSKEY
from dns.rdtypes.ANY.DS import DS
from dns.rdtypes.dnskeybase import Flag

from authority.dnssec.anchors import SUPPORTED_DIGESTS
from authority.dnssec.errors import Diagnosis, DnssecError
from authority.dnssec.wire_format import Answer

# Those of the JS verifier, which refuses a zone that has any other key, even an unused one.
_RSA_ALGORITHMS = frozenset({Algorithm.RSASHA1, Algorithm.RSASHA256, Algorithm.RSASHA512})
_CURVE_KEY_BYTES = {
    Algorithm.ECDSAP256SHA256: 64,
    Algorithm.ECDSAP384SHA384: 96,
    Algorithm.ED25519: 32,
    Algorithm.ED448: 57,
}
_DNSSEC_PROTOCOL = 3  # RFC 4034, section 2.1.2.

# Whoever owns a zone picks its keys, and could pick them to waste our time (CVE-2023-50387).
MAX_KEYS_PER_ZONE = 32
MAX_KEYS_PER_TAG = 2
_MAX_RSA_MODULUS_BYTES = 512  # RFC 3110, section 2.
_MAX_RSA_EXPONENT_BYTES = 8


@dataclass(frozen=True, eq=False)
class ZoneKey:
    zone: str
    tag: int
    record: DNSKEY


@functools.lru_cache(maxsize=128)
def read_zone_keys(dnskeys: Answer) -> tuple[ZoneKey, ...]:
    """The keys that may sign for the zone, unverified."""
    zone = dnskeys.question.name
    tags = [dns.dnssec.key_id(record) for record in dnskeys.rrset]
    if len(tags) > MAX_KEYS_PER_ZONE or any(tags.count(tag) > MAX_KEYS_PER_TAG for tag in tags):
        raise DnssecError(
            Diagnosis.CHAIN_TOO_COMPLEX,
            f"{zone} has more than {MAX_KEYS_PER_ZONE} DNSKEY records, or more than "
            f"{MAX_KEYS_PER_TAG} with one key tag: remove those not in use",
            zone,
        )
    keys = [ZoneKey(zone, tag, record) for tag, record in zip(tags, dnskeys.rrset, strict=True)]
    for key in keys:
        _check_usable(key)
    # A revoked key stays published for a while but vouches for nothing (RFC 5011, section 2.1).
    return tuple(key for key in keys if key.record.flags & (Flag.ZONE | Flag.REVOKE) == Flag.ZONE)


def _check_usable(key: ZoneKey) -> None:
    algorithm = key.record.algorithm
    if algorithm not in _RSA_ALGORITHMS and algorithm not in _CURVE_KEY_BYTES:
        raise DnssecError(
            Diagnosis.UNSUPPORTED_ALGORITHM,
            f"DNSKEY {key.tag} of {key.zone} uses algorithm {algorithm:d}, which VeraId verifiers "
            "refuse: sign the zone with algorithm 13 or 8, and remove that key",
            key.zone,
        )
    if not _is_well_formed(key.record):
        raise DnssecError(
            Diagnosis.UNUSABLE_KEY,
            f"DNSKEY {key.tag} of {key.zone} is malformed or oversized: remove or replace it",
            key.zone,
        )


def _is_well_formed(record: DNSKEY) -> bool:
    if record.protocol != _DNSSEC_PROTOCOL or not _has_sound_size(record):
        return False
    try:
        dns.dnssecalgs.get_algorithm_cls_from_dnskey(record).public_cls.from_dnskey(record)
    except (dns.exception.DNSException, ValueError):
        return False
    return True


def _has_sound_size(record: DNSKEY) -> bool:
    size = len(record.key)
    if record.algorithm not in _RSA_ALGORITHMS:
        return size == _CURVE_KEY_BYTES[record.algorithm]
    exponent_size = record.key[0] if size else 0
    modulus_size = size - 1 - exponent_size
    return (
        0 < exponent_size <= _MAX_RSA_EXPONENT_BYTES and 0 < modulus_size <= _MAX_RSA_MODULUS_BYTES
    )


@functools.lru_cache(maxsize=128)
def read_delegation(delegation: Answer) -> frozenset[DS]:
    return frozenset(delegation.rrset)


@functools.lru_cache(maxsize=128)
def select_entry_keys(keys: tuple[ZoneKey, ...], digests: frozenset[DS]) -> tuple[ZoneKey, ...]:
    """The keys that one of these DS records stands for."""
    for key in keys:
        _check_digest_types(key, digests)
    return tuple(key for key in keys if any(_stands_for(ds, key) for ds in digests))


def _check_digest_types(key: ZoneKey, digests: frozenset[DS]) -> None:
    # The JS verifier tries every DS on every key of its algorithm, and throws on these.
    for ds in digests:
        if ds.algorithm == key.record.algorithm and ds.digest_type not in SUPPORTED_DIGESTS:
            raise DnssecError(
                Diagnosis.UNSUPPORTED_DIGEST,
                f"A DS record of {key.zone} has digest type {ds.digest_type:d}, which VeraId "
                "verifiers refuse: replace it at the registrar with one of type 2 (SHA-256)",
                key.zone,
            )


def _stands_for(ds: DS, key: ZoneKey) -> bool:
    if (ds.key_tag, ds.algorithm) != (key.tag, key.record.algorithm):
        return False
    policy = dns.dnssec.allow_all_policy
    expected = dns.dnssec.make_ds(key.zone, key.record, ds.digest_type, policy=policy)
    return bool(ds.digest == expected.digest)
