"""Which RRSIGs of an RRset hold, whatever the time."""

import functools
from dataclasses import dataclass
from datetime import UTC, datetime

import dns.dnssec
import dns.exception
import dns.rdataset
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.RRSIG import RRSIG

from authority.dnssec.chain import Link
from authority.dnssec.errors import Diagnosis, DnssecError
from authority.dnssec.wire_format import Answer, write_message
from authority.dnssec.zone_keys import ZoneKey

MAX_CHECKS_PER_RRSET = 8  # A zone in the middle of an algorithm rollover needs four.


@dataclass(frozen=True)
class Signature:
    """An RRSIG that holds, with the message that proves it."""

    link: Link
    valid_from: datetime
    ttl_seconds: int
    message: bytes

    @property
    def expires_at(self) -> datetime:
        return self.link.expires_at

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return self.valid_from <= end and start <= self.expires_at


# Every bundle of an org repeats its chain, and all orgs share the top of it. What is remembered
# depends on nothing but the bytes of the records and keys: time and trust are judged each time.
@functools.lru_cache(maxsize=256)
def verify_signatures(answer: Answer, keys: tuple[ZoneKey, ...]) -> tuple[Signature, ...]:
    """The signatures that these keys made over the answer, longest-lived first; never none."""
    held = [rrsig for rrsig, key in _pair(answer, keys) if _holds(answer, rrsig, key)]
    if not held:
        fault = "no signature that its zone's keys verify" if answer.rrsigs else "no signature"
        detail = f"{answer.question} is bogus: it has {fault}. Sign the zone again"
        raise DnssecError(Diagnosis.BOGUS_SIGNATURE, detail, answer.question.name)
    # An RRSIG with fewer labels than its owner was made for a wildcard (RFC 4035, section 5.3.4).
    owner = answer.rrset.name
    exact = [rrsig for rrsig in held if rrsig.labels == len(owner) - 1 - owner.is_wild()]
    if not exact:
        raise DnssecError(
            Diagnosis.WILDCARD,
            f"{answer.question} comes from a wildcard: publish the record at that very name",
            answer.question.name,
        )
    exact.sort(key=lambda rrsig: rrsig.expiration, reverse=True)
    return tuple(_make_signature(answer, rrsig) for rrsig in exact)


def make_link(answer: Answer, rrsig: RRSIG) -> Link:
    return Link(
        name=answer.question.name,
        rdtype=RdataType.to_text(answer.question.rdtype),
        key_tag=rrsig.key_tag,
        algorithm=int(rrsig.algorithm),
        expires_at=datetime.fromtimestamp(rrsig.expiration, UTC),
    )


def _pair(answer: Answer, keys: tuple[ZoneKey, ...]) -> list[tuple[RRSIG, ZoneKey]]:
    pairs = [
        (rrsig, key)
        for rrsig in answer.rrsigs
        for key in keys
        if (rrsig.key_tag, rrsig.algorithm) == (key.tag, key.record.algorithm)
        and rrsig.signer.to_text().lower() == key.zone
    ]
    if len(pairs) > MAX_CHECKS_PER_RRSET:
        raise DnssecError(
            Diagnosis.CHAIN_TOO_COMPLEX,
            f"{answer.question} has more than {MAX_CHECKS_PER_RRSET} signatures to check: "
            "sign it with fewer keys",
            answer.question.name,
        )
    return pairs


def _holds(answer: Answer, rrsig: RRSIG, key: ZoneKey) -> bool:
    try:
        dns.dnssec.validate_rrsig(
            answer.rrset,
            rrsig,
            {rrsig.signer: dns.rdataset.from_rdata(0, key.record)},
            now=rrsig.inception,
            policy=dns.dnssec.allow_all_policy,  # `read_zone_keys` has applied ours.
        )
    except (dns.exception.DNSException, ValueError):
        return False
    return True


def _make_signature(answer: Answer, rrsig: RRSIG) -> Signature:
    # Only the original TTL is signed (RFC 4035, section 5.3.3).
    ttl_seconds = min(answer.rrset.ttl, rrsig.original_ttl)
    return Signature(
        link=make_link(answer, rrsig),
        valid_from=datetime.fromtimestamp(rrsig.inception, UTC),
        ttl_seconds=ttl_seconds,
        message=write_message(answer.rrset, rrsig, ttl_seconds),
    )
