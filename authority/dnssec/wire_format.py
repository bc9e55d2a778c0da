"""Reading the DNS messages of a chain, and writing them as every verifier accepts them."""

import functools
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import dns.exception
import dns.flags
import dns.name
import dns.rdata
import dns.rrset
import dns.wire
from dns.rdataclass import IN
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.CNAME import CNAME
from dns.rdtypes.ANY.RRSIG import RRSIG

from authority.dnssec.errors import Diagnosis, DnssecError

# Chains come from strangers. A real one has six messages of a few records and under 2 KiB each;
# the JS library adds two for every further label of the name.
MAX_MESSAGES = 128
MAX_CHAIN_BYTES = 128 * 1024
MAX_MESSAGE_BYTES = 16 * 1024
MAX_RECORDS_PER_MESSAGE = 128
MAX_RECORDS_PER_CHAIN = 512

_HEADER = struct.Struct("!6H")  # RFC 1035, section 4.1.1.
# In a chain, every owner is the question's name, so this pointer will do (RFC 1035, 4.1.4).
_POINTER_TO_QUESTION = bytes([0xC0, _HEADER.size])
_SPARE_READS = 256  # These are enough to follow one pointer to the longest name.
_RCODE_MASK = 0xF
_MAX_TTL_SECONDS = 2**31 - 1  # RFC 2181, section 8.


class Question(NamedTuple):
    name: str  # In lower case, with the trailing dot.
    rdtype: RdataType

    def __str__(self) -> str:
        return f"{self.name} {RdataType.to_text(self.rdtype)}"


@dataclass(frozen=True, eq=False)
class Answer:
    """What one message says to its own question, unverified. Shared through caches: read only."""

    question: Question
    rrset: dns.rrset.RRset  # Empty when there is no such record.
    rrsigs: tuple[RRSIG, ...]  # For an alias, those of its CNAME.
    is_alias: bool

    @functools.cached_property
    def signer(self) -> dns.name.Name | None:
        """The nearest enclosing zone that claims to have signed the records."""
        owner = self.rrset.name
        signers: set[dns.name.Name] = {rrsig.signer for rrsig in self.rrsigs}
        if self.question.rdtype == RdataType.DS:
            signers.discard(owner)  # A DS lives in the parent (RFC 4035, section 2.4).
        nearest = max(filter(owner.is_subdomain, signers), key=len, default=None)
        return None if nearest is None else nearest.canonicalize()


def parse_question(name: str | dns.name.Name, rdtype: str | int) -> Question:
    return Question(_normalise_name(str(name)), RdataType.make(rdtype))


def _normalise_name(text: str) -> str:
    # Escapes and U-labels would give one domain several spellings, and verifiers know only one.
    if not text.isascii() or "\\" in text or text in ("", "@"):
        detail = f"{text[:255]!r} is not a domain name in ASCII: write it in A-labels"
        raise DnssecError(Diagnosis.MALFORMED_NAME, detail)
    try:
        return dns.name.from_text(text.lower()).to_text()
    except dns.exception.DNSException as error:
        detail = f"{text[:255]!r} is not a domain name: {error}"
        raise DnssecError(Diagnosis.MALFORMED_NAME, detail) from error


def read_answers(messages: Iterable[bytes], rdtype: RdataType | None = None) -> list[Answer]:
    """Read each message that has a question, having first bounded the work.

    With `rdtype`, only the answers that can bear on a proof of that type are read. Some other
    types take dnspython milliseconds for each record.
    """
    wires = [bytes(message) for message in messages]
    if len(wires) > MAX_MESSAGES or sum(map(len, wires)) > MAX_CHAIN_BYTES:
        raise _too_large(f"{MAX_MESSAGES} messages or {MAX_CHAIN_BYTES} bytes")
    if sum(map(_count_records, wires)) > MAX_RECORDS_PER_CHAIN:
        raise _too_large(f"{MAX_RECORDS_PER_CHAIN} records")
    answers = (_read_answer(wire, rdtype) for wire in wires)
    return [answer for answer in answers if answer is not None]


def _count_records(wire: bytes) -> int:
    if len(wire) < _HEADER.size:
        raise _malformed("it is shorter than a header")
    _, _, question_count, answer_count, _, _ = _HEADER.unpack_from(wire)
    if question_count > 1:
        raise _malformed("it has several questions")
    if len(wire) > MAX_MESSAGE_BYTES or answer_count > MAX_RECORDS_PER_MESSAGE:
        raise _too_large(
            f"{MAX_MESSAGE_BYTES} bytes or {MAX_RECORDS_PER_MESSAGE} records in one message"
        )
    return int(answer_count)


class _Parser(dns.wire.Parser):
    """It makes about one read for each byte at most, though two bytes can point to 127 labels."""

    def __init__(self, wire: bytes) -> None:
        super().__init__(wire)
        self.reads_left = len(wire) + _SPARE_READS

    def get_bytes(self, size: int) -> bytes:
        self.reads_left -= 1
        if self.reads_left < 0:
            raise dns.exception.FormError
        return super().get_bytes(size)


@functools.lru_cache(maxsize=256)
def _read_answer(wire: bytes, proven_type: RdataType | None) -> Answer | None:
    parser = _Parser(wire)
    try:
        return _parse_answer(parser, proven_type)
    except (dns.exception.DNSException, ValueError) as error:
        if parser.reads_left < 0:
            raise _too_large("one label or string for each two bytes of a message") from None
        raise _malformed(str(error)) from error


def _parse_answer(parser: dns.wire.Parser, proven_type: RdataType | None) -> Answer | None:
    _, flags, question_count, answer_count, _, _ = parser.get_struct(_HEADER.format)
    if not question_count:
        return None
    name = parser.get_name(decompress=True).canonicalize()
    number, rdclass = parser.get_struct("!HH")
    is_needed = proven_type is None or number in (proven_type, RdataType.DNSKEY, RdataType.DS)
    if rdclass != IN or not is_needed:
        return None
    rdtype = RdataType.make(number)
    records = list(_parse_records(parser, answer_count, name, rdtype))
    is_alias = rdtype != RdataType.CNAME and any(isinstance(each, CNAME) for each, _ in records)
    rrset = dns.rrset.RRset(name, IN, rdtype)
    for record, ttl_seconds in records:
        if record.rdtype == rdtype and not is_alias and not flags & _RCODE_MASK:
            rrset.add(record, ttl_seconds)
    covered = RdataType.CNAME if is_alias else rdtype
    rrsigs = (
        each for each, _ in records if isinstance(each, RRSIG) and each.type_covered == covered
    )
    return Answer(Question(name.to_text(), rdtype), rrset, tuple(rrsigs), is_alias)


def _parse_records(
    parser: dns.wire.Parser, count: int, name: dns.name.Name, wanted: RdataType
) -> Iterator[tuple[dns.rdata.Rdata, int]]:
    """Yield the records that bear on the question, each with its TTL.

    `dns.message` would parse the others too, and dnspython remembers for ever each pair of class
    and type that it meets, so strangers could fill our memory.
    """
    for _ in range(count):
        if parser.wire.startswith(_POINTER_TO_QUESTION, parser.current):
            parser.get_bytes(len(_POINTER_TO_QUESTION))
            owner = name
        else:
            owner = parser.get_name(decompress=True)
        rdtype, rdclass, ttl_seconds, size = parser.get_struct("!HHIH")
        if rdclass == IN and rdtype in (wanted, RdataType.RRSIG, RdataType.CNAME) and owner == name:
            with parser.restrict_to(size):
                record = dns.rdata.from_wire_parser(IN, rdtype, parser)
            yield record, ttl_seconds if ttl_seconds <= _MAX_TTL_SECONDS else 0
        else:
            parser.get_bytes(size)


def write_message(rrset: dns.rrset.RRset, rrsig: RRSIG, ttl_seconds: int) -> bytes:
    """Write the question, the RRset and one RRSIG, in lower case and with one TTL.

    Resolvers' own replies will not do: the JS verifier fails on mixed case and differing TTLs,
    and the JVM's on a spare expired RRSIG.
    """
    flags = dns.flags.QR | dns.flags.RD | dns.flags.RA
    parts = [
        _HEADER.pack(0, flags, 1, len(rrset) + 1, 0, 0),
        rrset.name.to_digestable(),
        struct.pack("!HH", rrset.rdtype, IN),
    ]
    records = sorted((rrset.rdtype, rdata.to_digestable()) for rdata in rrset)
    owner = b"\0" if rrset.name == dns.name.root else _POINTER_TO_QUESTION
    for rdtype, data in [*records, (RdataType.RRSIG, rrsig.to_digestable())]:
        parts += [owner, struct.pack("!HHIH", rdtype, IN, ttl_seconds, len(data)), data]
    return b"".join(parts)


def _malformed(reason: str) -> DnssecError:
    return DnssecError(Diagnosis.MALFORMED_CHAIN, f"A DNS message is malformed: {reason}")


def _too_large(limit: str) -> DnssecError:
    return DnssecError(Diagnosis.CHAIN_TOO_COMPLEX, f"The DNSSEC chain has more than {limit}")
