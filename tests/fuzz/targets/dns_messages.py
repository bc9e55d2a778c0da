"""One DNS message: what we read from it can be described, written and read again."""

import dns.message
import dns.rrset

from authority.dnssec import DnssecError, describe_chain
from authority.dnssec.wire_format import read_answers, write_message
from tests.fuzz import samples

ERRORS = (DnssecError,)
TOKENS = [b"\xc0\x0c", *(bytes([0, rdtype, 0, 1]) for rdtype in (5, 16, 41, 43, 46, 48, 250))]

OTHER_RECORDS = {
    "CNAME": "other.example.com.",
    "SOA": "ns.example.com. admin.example.com. 1 2 3 4 5",
    "NSEC": "z.example.com. A TXT RRSIG",
    "SVCB": "1 . alpn=h2 port=443",
}


def seeds():
    yield from samples.chain_messages("first", "second")
    for rdtype, value in OTHER_RECORDS.items():
        rrset = dns.rrset.from_text(samples.RECORD_NAME, 60, "IN", rdtype, value)
        yield samples.signed_message(rrset, rrset.name.parent())
        reply = dns.message.make_response(dns.message.make_query(rrset.name, "TXT", id=0))
        reply.answer.append(rrset)
        yield reply.to_wire()


def check(data):
    describe_chain([data])
    for answer in read_answers([data]):
        assert answer.signer is None or answer.rrset.name.is_subdomain(answer.signer)
        if answer.rrset and answer.rrsigs:
            [again] = read_answers([write_message(answer.rrset, answer.rrsigs[0], 60)])
            assert (again.question, again.rrset) == (answer.question, answer.rrset)
