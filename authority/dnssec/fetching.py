"""Fetching a chain from whichever resolver gives a sound one first."""

import queue
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import dns.flags
import dns.message
import dns.name
import dns.rcode
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.DS import DS

from authority.dnssec.anchors import IANA, TrustAnchors, as_trust_anchors
from authority.dnssec.chain import Chain
from authority.dnssec.errors import Diagnosis, DnssecError
from authority.dnssec.resolver import NoReply, Resolver, Server
from authority.dnssec.timeline import Timeline
from authority.dnssec.walk import ROOT, Walk, list_zones
from authority.dnssec.wire_format import Question, parse_question, read_answers

_HEAD_START_SECONDS = 1.0

# These may be one resolver's stale or damaged cache, so the next gets its turn.
_WORTH_A_SECOND_OPINION = frozenset(
    {
        Diagnosis.BOGUS_SIGNATURE,
        Diagnosis.DS_MISMATCH,
        Diagnosis.EXPIRED_SIGNATURE,
        Diagnosis.MALFORMED_CHAIN,
        Diagnosis.PREMATURE_SIGNATURE,
        Diagnosis.UNSUPPORTED_ALGORITHM,
        Diagnosis.UNTRUSTED_ROOT,
        Diagnosis.UNUSABLE_KEY,
    }
)


def fetch_chain(
    resolver: Resolver,
    name: str | dns.name.Name,
    rdtype: str | int = "TXT",
    *,
    trust_anchors: Iterable[DS | str] = IANA,
    timeout_seconds: float = 5.0,
) -> Chain:
    """Return a chain that is valid now, or raise DnssecError, within the time-out.

    Each server has a head start on the next, and stays in the race after it: one that hangs
    costs a second, and one that is merely slow still has the whole time-out.
    """
    question, anchors = parse_question(name, rdtype), as_trust_anchors(trust_anchors)
    deadline = time.monotonic() + timeout_seconds
    head_start_seconds = min(_HEAD_START_SECONDS, timeout_seconds / len(resolver.servers))
    race = _Race()
    for server in resolver.servers:
        race.start(_Attempt(server, question, anchors, deadline))
        if chain := race.await_next(min(deadline, time.monotonic() + head_start_seconds)):
            return chain
    while race.running and time.monotonic() < deadline:
        if chain := race.await_next(deadline):
            return chain
    raise race.explain_failure()


@dataclass(frozen=True, eq=False)
class _Attempt:
    """Getting the whole chain from one server."""

    server: Server
    question: Question
    anchors: TrustAnchors
    deadline: float

    def run(self) -> Chain:
        replies = {self.question: self._ask(self.question)}
        apex = self._find_apex(replies[self.question])
        for zone in list_zones(apex):
            for rdtype in [RdataType.DNSKEY] if zone == ROOT else [RdataType.DS, RdataType.DNSKEY]:
                if (question := Question(zone, rdtype)) not in replies:
                    replies[question] = self._ask(question)
        now = datetime.now(UTC)
        answers = read_answers(map(_get_wire, replies.values()))
        return Walk(answers, self.anchors, Timeline(now, now)).prove(self.question, apex)

    def _find_apex(self, reply: dns.message.Message) -> dns.name.Name:
        """The zone that holds the name. With no signer to go by, an SOA record tells."""
        (answer,) = read_answers([_get_wire(reply)])
        name = answer.rrset.name
        if answer.signer is not None or name == dns.name.root:
            return answer.signer or name
        if answer.is_alias:  # Any question about an alias is answered from its target's zone.
            reply = self._ask(Question(name.parent().to_text(), RdataType.SOA))
        elif answer.rrset:
            reply = self._ask(Question(name.to_text(), RdataType.SOA))
        rrsets = [*reply.answer, *reply.authority]
        zones = (rrset.name for rrset in rrsets if rrset.rdtype == RdataType.SOA)
        return max(filter(name.is_subdomain, zones), key=len, default=dns.name.root)

    def _ask(self, question: Question) -> dns.message.Message:
        # With CD the resolver hands over bogus data too, and we can say what is wrong with it.
        flags = dns.flags.RD | dns.flags.CD
        query = dns.message.make_query(*question, want_dnssec=True, payload=1232, flags=flags)
        try:
            reply = self.server.ask(query, self.deadline)
        except NoReply as error:
            raise self.unreachable(str(error)) from error
        if fault := _find_fault(reply):
            raise DnssecError(
                Diagnosis.RESOLVER_FAILURE,
                f"The resolver {self.server.label} gave {fault} for {question}: check that it "
                "serves this host, and that the domain's name servers are up",
                question.name,
            )
        return reply

    def unreachable(self, reason: str) -> DnssecError:
        return DnssecError(
            Diagnosis.RESOLVER_UNREACHABLE,
            f"The resolver {self.server.label} did not answer for {self.question} ({reason}): "
            "check the network and the resolver's address",
        )


def _find_fault(reply: dns.message.Message) -> str | None:
    """What keeps a reply from being a clear answer, if anything does."""
    if reply.rcode() not in (dns.rcode.NOERROR, dns.rcode.NXDOMAIN):
        return dns.rcode.to_text(reply.rcode())
    if reply.flags & dns.flags.TC:
        return "a truncated reply"
    authority = {rrset.rdtype for rrset in reply.authority}
    if not reply.answer and RdataType.NS in authority and RdataType.SOA not in authority:
        return "a referral"
    return None


def _get_wire(reply: dns.message.Message) -> bytes:
    return reply.wire or reply.to_wire()


class _Race:
    """Attempts in threads, so that the deadline holds even if a host name's look-up hangs."""

    def __init__(self) -> None:
        self.running: list[_Attempt] = []
        self._failures: list[DnssecError] = []
        self._outcomes = queue.SimpleQueue[tuple[_Attempt, Chain | Exception]]()

    def start(self, attempt: _Attempt) -> None:
        self.running.append(attempt)
        threading.Thread(target=self._run, args=[attempt], name="dnssec", daemon=True).start()

    def _run(self, attempt: _Attempt) -> None:
        try:
            self._outcomes.put((attempt, attempt.run()))
        except Exception as error:
            self._outcomes.put((attempt, error))

    def await_next(self, deadline: float) -> Chain | None:
        """Wait for an attempt to end. Raises if it ends in a verdict that no other can change."""
        try:
            attempt, outcome = self._outcomes.get(timeout=max(0, deadline - time.monotonic()))
        except queue.Empty:
            return None
        self.running.remove(attempt)
        if isinstance(outcome, Chain):
            return outcome
        if isinstance(outcome, DnssecError) and (
            outcome.is_transient or outcome.problem in _WORTH_A_SECOND_OPINION
        ):
            self._failures.append(outcome)
            return None
        raise outcome

    def explain_failure(self) -> DnssecError:
        """The most telling failure: a verdict on the chain, else any reply, else silence."""
        failures = self._failures + [attempt.unreachable("timed out") for attempt in self.running]
        return min(
            failures,
            key=lambda error: (error.is_transient, error.problem == Diagnosis.RESOLVER_UNREACHABLE),
        )
