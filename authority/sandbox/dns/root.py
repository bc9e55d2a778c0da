"""What the sandbox's DNS says."""

import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

import dns.flags
import dns.message
import dns.name
import dns.rcode
import dns.rdata
import dns.rrset
from dns.rdataclass import IN
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.TXT import TXT

from authority.sandbox.dns.listener import HOST, Listener
from authority.sandbox.dns.zone_signing import ZoneSigner

_logger = logging.getLogger(__name__)

_RECORD_LABEL = b"_veraid"
_TTL_SECONDS = 60
_MAX_STRING_BYTES = 255  # RFC 1035, section 3.3.
_SOA = dns.rdata.from_text(IN, RdataType.SOA, "sandbox.invalid. sandbox.invalid. 1 60 60 60 5")


class DnsRoot:
    """Answers as a recursive resolver would, for a name space signed under a root of its own.

    Every top-level and second-level domain is a zone, and deeper names live in the latter.
    `lookup` gives the TXT values of an org that has not been published. Denials carry no NSEC.
    """

    def __init__(
        self,
        state_dir: Path | None = None,
        port: int = 0,
        lookup: Callable[[str], Sequence[str]] | None = None,
    ) -> None:
        self.query_count = 0
        self._count_lock = threading.Lock()
        self._signer = ZoneSigner(state_dir)
        self._port = port
        self._lookup = lookup
        self._published: dict[dns.name.Name, dns.rrset.RRset] = {}
        self._listener: Listener | None = None

    @property
    def address(self) -> str:
        if not self._port:
            raise RuntimeError("The DNS root has no port until it is started")
        return f"{HOST}:{self._port}"

    @property
    def trust_anchors_text(self) -> str:
        return f". IN DS {self._signer.make_ds(dns.name.root)}\n"

    def start(self) -> None:
        if self._listener is None:
            self._listener = Listener(self._port, self.respond)
            self._port = self._listener.port

    def stop(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def publish(
        self, org_name: str, rdatas: Sequence[str], ttl_seconds: int = _TTL_SECONDS
    ) -> None:
        """Replace the TXT records at `_veraid.<org>`, one for each value."""
        name = _make_record_name(org_name)
        self._published[name] = _make_txt(name, rdatas, ttl_seconds)

    def unpublish(self, org_name: str) -> None:
        self._published.pop(_make_record_name(org_name), None)

    def respond(self, query: dns.message.Message) -> dns.message.Message:
        with self._count_lock:
            self.query_count += 1
        reply = dns.message.make_response(query, recursion_available=True)
        if len(query.question) != 1 or query.question[0].rdclass != IN:
            reply.set_rcode(dns.rcode.REFUSED)
            return reply
        try:
            self._fill(reply, is_signed=bool(query.ednsflags & dns.flags.DO))
        except Exception:
            # A failed `lookup` must not pass for a clear answer that the record is gone.
            _logger.exception("The sandbox's DNS could not answer for %s", query.question[0].name)
            reply.set_rcode(dns.rcode.SERVFAIL)
        return reply

    def _fill(self, reply: dns.message.Message, *, is_signed: bool) -> None:
        name, rdtype = reply.question[0].name.canonicalize(), reply.question[0].rdtype
        is_in_parent = rdtype == RdataType.DS and name != dns.name.root
        zone = _find_zone(name.parent() if is_in_parent else name)
        rrset, section = self._find_records(name, rdtype), reply.answer
        if not rrset:
            rrset, section = dns.rrset.from_rdata(zone, _TTL_SECONDS, _SOA), reply.authority
        if is_signed:
            reply.want_dnssec()
        section += [rrset, self._signer.sign(rrset, zone)] if is_signed else [rrset]

    def _find_records(self, name: dns.name.Name, rdtype: RdataType) -> dns.rrset.RRset | None:
        if name[0] == _RECORD_LABEL and rdtype == RdataType.TXT:
            return self._find_txt(name)
        if name != _find_zone(name):
            return None
        records = {RdataType.SOA: _SOA, RdataType.DNSKEY: self._signer.dnskey}
        if name != dns.name.root:
            records[RdataType.DS] = self._signer.make_ds(name)
        record = records.get(rdtype)
        return None if record is None else dns.rrset.from_rdata(name, _TTL_SECONDS, record)

    def _find_txt(self, name: dns.name.Name) -> dns.rrset.RRset | None:
        published = self._published.get(name)
        if published is not None or self._lookup is None:
            return published
        org_name = name.parent().to_text(omit_final_dot=True)
        return _make_txt(name, self._lookup(org_name), _TTL_SECONDS)


def _find_zone(name: dns.name.Name) -> dns.name.Name:
    zone = dns.name.Name(name.labels[-3:])
    return zone.parent() if zone[0] == _RECORD_LABEL else zone


def _make_record_name(org_name: str) -> dns.name.Name:
    org = dns.name.from_text(org_name, idna_codec=dns.name.IDNA_2008_Practical)
    return dns.name.Name([_RECORD_LABEL, *org.canonicalize().labels])


def _make_txt(name: dns.name.Name, values: Sequence[str], ttl_seconds: int) -> dns.rrset.RRset:
    if isinstance(values, str):
        raise TypeError("Expected a list of TXT values, not one string")
    rrset = dns.rrset.RRset(name, IN, RdataType.TXT)
    for data in map(str.encode, values):
        offsets = range(0, len(data) or 1, _MAX_STRING_BYTES)
        strings = [data[offset : offset + _MAX_STRING_BYTES] for offset in offsets]
        rrset.add(TXT(IN, RdataType.TXT, strings), ttl_seconds)
    return rrset
