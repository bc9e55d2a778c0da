"""Offline validation of DNS messages in wire form."""

from collections.abc import Iterable
from datetime import datetime

import dns.name
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.DS import DS
from dns.rrset import RRset

from authority.dnssec.anchors import IANA, as_trust_anchors
from authority.dnssec.chain import Chain, Link
from authority.dnssec.signatures import make_link
from authority.dnssec.timeline import Timeline
from authority.dnssec.walk import Walk
from authority.dnssec.wire_format import Answer, parse_question, read_answers


def verify_chain(
    messages: Iterable[bytes],
    name: str | dns.name.Name,
    rdtype: str | int = "TXT",
    *,
    at: datetime,
    trust_anchors: Iterable[DS | str] = IANA,
) -> RRset:
    """Return the RRset that the messages prove at an instant, or raise DnssecError."""
    chain = validate_chain(messages, name, rdtype, start=at, end=at, trust_anchors=trust_anchors)
    return chain.rrset


def validate_chain(
    messages: Iterable[bytes],
    name: str | dns.name.Name,
    rdtype: str | int = "TXT",
    *,
    start: datetime,
    end: datetime,
    trust_anchors: Iterable[DS | str] = IANA,
) -> Chain:
    """Return the chain, if all of it holds at some one instant of the period, or raise DnssecError.

    The messages may be whole replies from a resolver, in any order and with others among them.
    """
    timeline = Timeline(start, end)
    question = parse_question(name, rdtype)
    answers = read_answers(messages, question.rdtype)
    return Walk(answers, as_trust_anchors(trust_anchors), timeline).prove(question)


def describe_chain(messages: Iterable[bytes]) -> tuple[Link, ...]:
    """List the signed RRsets of the messages from the root down, validating nothing."""
    signed = [answer for answer in read_answers(messages) if answer.rrset and answer.rrsigs]
    return tuple(
        make_link(answer, max(answer.rrsigs, key=lambda rrsig: rrsig.expiration))
        for answer in sorted(signed, key=_position)
    )


def _position(answer: Answer) -> tuple[int, bool, bool]:
    rdtype = answer.question.rdtype
    return len(answer.rrset.name), rdtype != RdataType.DS, rdtype != RdataType.DNSKEY
