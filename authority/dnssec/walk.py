"""The walk from the root down to an RRset (RFC 4035, section 5)."""

import copy

import dns.name
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.DS import DS

from authority.dnssec.anchors import TrustAnchors
from authority.dnssec.chain import Chain
from authority.dnssec.errors import Diagnosis, DnssecError
from authority.dnssec.signatures import verify_signatures
from authority.dnssec.timeline import Timeline
from authority.dnssec.wire_format import Answer, Question
from authority.dnssec.zone_keys import ZoneKey, read_delegation, read_zone_keys, select_entry_keys

ROOT = "."
MAX_ZONES = 16


def list_zones(apex: dns.name.Name) -> list[str]:
    """Every name from the root down to `apex`: verifiers expect each one to be a zone."""
    if len(apex) > MAX_ZONES:
        detail = f"{apex} is more than {MAX_ZONES} zones deep: serve it from a zone higher up"
        raise DnssecError(Diagnosis.CHAIN_TOO_COMPLEX, detail, str(apex))
    labels = apex.canonicalize().labels
    return [dns.name.Name(labels[-depth:]).to_text() for depth in range(1, len(labels) + 1)]


class Walk:
    """One validation. It goes downwards, so the fault reported is the one nearest the root."""

    def __init__(self, answers: list[Answer], anchors: TrustAnchors, timeline: Timeline) -> None:
        self._answers = answers
        self._anchors = anchors
        self._timeline = timeline

    def prove(self, question: Question, apex: dns.name.Name | None = None) -> Chain:
        """Validate the answer to `question`, in the zone `apex` or else that of its signer."""
        try:
            answer = self._find_only(question)
            keys = self._descend(apex or answer.signer or self._find_deepest_zone(answer))
            self._check_answer(answer, keys)
            signatures = self._timeline.select()
        except DnssecError as error:
            error.links = self._timeline.links
            raise
        rrset = copy.copy(answer.rrset)  # The original stays in a cache.
        rrset.ttl = signatures[-1].ttl_seconds
        return Chain(
            messages=tuple(signature.message for signature in signatures),
            rrset=rrset,
            ttl_seconds=rrset.ttl,
            valid_from=max(signature.valid_from for signature in signatures),
            expires_at=min(signature.expires_at for signature in signatures),
            links=tuple(signature.link for signature in signatures),
        )

    def _descend(self, apex: dns.name.Name) -> tuple[ZoneKey, ...]:
        zones = list_zones(apex)
        keys = self._enter_root()
        for depth, zone in enumerate(zones[1:], start=1):
            self._check_is_zone_cut(zone, depth, zones[depth + 1 :])
            keys = self._enter_zone(zone, self._follow_delegation(zone, keys))
        return keys

    def _enter_root(self) -> tuple[ZoneKey, ...]:
        if not self._find(ROOT, RdataType.DNSKEY).rrsigs:
            raise DnssecError(
                Diagnosis.RESOLVER_STRIPS_RRSIGS,
                "The root's DNSKEY records came without a signature, so the resolver strips "
                "RRSIGs: use one that supports DNSSEC",
                ROOT,
            )
        return self._enter_zone(ROOT, self._anchors)

    def _enter_zone(self, zone: str, digests: frozenset[DS]) -> tuple[ZoneKey, ...]:
        """Trust all of a zone's keys if they are signed by one that a trusted DS stands for."""
        dnskeys = self._find(zone, RdataType.DNSKEY)
        keys = read_zone_keys(dnskeys)
        entry_keys = select_entry_keys(keys, digests)
        if not entry_keys:
            raise _untrusted_root() if zone == ROOT else _ds_mismatch(zone)
        self._timeline.add(verify_signatures(dnskeys, entry_keys))
        return keys

    def _follow_delegation(self, zone: str, parent_keys: tuple[ZoneKey, ...]) -> frozenset[DS]:
        delegation = self._find(zone, RdataType.DS)
        if not delegation.rrset:
            raise _no_ds(zone) if self._find(zone, RdataType.DNSKEY).rrset else _unsigned(zone)
        self._timeline.add(verify_signatures(delegation, parent_keys))
        return read_delegation(delegation)

    def _check_is_zone_cut(self, name: str, depth: int, zones_below: list[str]) -> None:
        for answer in self._answers:
            below, rdtype = answer.question
            if rdtype != RdataType.DS or below not in zones_below:
                continue
            if answer.signer is not None and len(answer.signer) <= depth:
                raise DnssecError(
                    Diagnosis.NOT_A_ZONE_CUT,
                    f"{name} lies between the zones {answer.signer} and {below} but is no zone "
                    f"itself, which VeraId verifiers refuse: make it a signed zone, or move the "
                    f"records of {below} into {answer.signer}",
                    name,
                )

    def _check_answer(self, answer: Answer, keys: tuple[ZoneKey, ...]) -> None:
        name, rdtype = answer.question
        if answer.is_alias:
            detail = (
                f"{name} is a CNAME, which verifiers do not follow: put the record itself there"
            )
            raise DnssecError(Diagnosis.CNAME, detail, name)
        if not answer.rrset:
            detail = f"{name} has no {RdataType.to_text(rdtype)} record: publish one"
            raise DnssecError(Diagnosis.NO_RECORD, detail, name)
        last = self._timeline.links[-1]
        is_proven = rdtype == RdataType.DNSKEY and last.name == name
        if not is_proven:
            self._timeline.add(verify_signatures(answer, keys))

    def _find(self, name: str, rdtype: RdataType) -> Answer:
        question = Question(name, rdtype)
        found = [answer for answer in self._answers if answer.question == question]
        if not found:
            detail = f"The DNSSEC chain has no message for {question}"
            raise DnssecError(Diagnosis.INCOMPLETE_CHAIN, detail, name)
        return next((answer for answer in found if answer.rrset), found[0])

    def _find_only(self, question: Question) -> Answer:
        # Two answers would let one reader check a record and another act on a different one.
        if sum(answer.question == question for answer in self._answers) > 1:
            detail = f"The DNSSEC chain has several messages for {question}"
            raise DnssecError(Diagnosis.MALFORMED_CHAIN, detail, question.name)
        return self._find(*question)

    def _find_deepest_zone(self, unsigned: Answer) -> dns.name.Name:
        zones = (
            answer.rrset.name
            for answer in self._answers
            if answer.question.rdtype == RdataType.DNSKEY and answer.rrset
        )
        return max(filter(unsigned.rrset.name.is_subdomain, zones), key=len, default=dns.name.root)


def _untrusted_root() -> DnssecError:
    detail = "No DNSKEY of the root zone (.) matches a trust anchor: check the trust anchors"
    return DnssecError(Diagnosis.UNTRUSTED_ROOT, detail, ROOT)


def _ds_mismatch(zone: str) -> DnssecError:
    detail = f"No DNSKEY of {zone} matches its DS records: update the DS at the registrar"
    return DnssecError(Diagnosis.DS_MISMATCH, detail, zone)


def _no_ds(zone: str) -> DnssecError:
    detail = f"{zone} is signed but has no DS record in its parent: add one at the registrar"
    return DnssecError(Diagnosis.NO_DS, detail, zone)


def _unsigned(zone: str) -> DnssecError:
    detail = (
        f"{zone} is not a signed zone: turn on DNSSEC at its DNS host, "
        "then add its DS record at the registrar"
    )
    return DnssecError(Diagnosis.UNSIGNED_ZONE, detail, zone)
