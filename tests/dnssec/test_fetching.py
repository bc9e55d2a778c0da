"""Transports and fail-over, against stand-ins on loopback that relay to NSD."""

import contextlib
import socket
import threading

import dns.flags
import dns.message
import dns.query
import dns.rcode
import dns.rdatatype
import dns.rrset
import pytest

from authority.dnssec import DnssecError
from authority.dnssec.resolver import DEFAULT_RESOLVERS, Resolver
from authority.outbound import HttpClient
from authority.sandbox.dns.listener import Listener
from tests.support.http import HANG, HttpServer, Reply
from tests.support.programs import free_port
from tests.support.proxy import http2_front

ORG = "example.com"


def unchanged(reply):
    pass


def strip_rrsigs(reply):
    for section in (reply.answer, reply.authority):
        section[:] = [rrset for rrset in section if rrset.rdtype != dns.rdatatype.RRSIG]


def drop_answers(reply):
    reply.answer, reply.authority = [], []


def forge(reply):
    if reply.question[0].rdtype == dns.rdatatype.TXT:
        reply.answer[0] = dns.rrset.from_text(reply.question[0].name, 60, "IN", "TXT", "forged")


def deny(reply):
    if reply.question[0].rdtype == dns.rdatatype.TXT:
        drop_answers(reply)
        reply.set_rcode(dns.rcode.NXDOMAIN)


def servfail(reply):
    drop_answers(reply)
    reply.set_rcode(dns.rcode.SERVFAIL)


def refuse(reply):
    drop_answers(reply)
    reply.set_rcode(dns.rcode.REFUSED)


def refer(reply):
    reply.answer, reply.authority = [], [dns.rrset.from_text("com.", 1, "IN", "NS", "ns.invalid.")]


def truncate(reply):
    drop_answers(reply)
    reply.flags |= dns.flags.TC


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def relay(nsd):
    return lambda query: dns.query.tcp(query, "127.0.0.1", timeout=5, port=nsd.port)


@pytest.fixture
def queries():
    return []


@pytest.fixture
def stand_in(stack, relay, queries):
    """Start a resolver that passes NSD's replies through `alter`, and return its address."""

    def start(alter):
        def respond(query):
            queries.append(query)
            alter(reply := relay(query))
            return reply

        listener = Listener(0, respond)
        stack.callback(listener.close)
        return f"127.0.0.1:{listener.port}"

    return start


@pytest.fixture
def silent(stack):
    """Sockets that take queries and never answer."""
    address = ("127.0.0.1", free_port())
    udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    udp.bind(address)
    return f"127.0.0.1:{address[1]}", udp, stack.enter_context(socket.create_server(address))


@pytest.fixture
def doh(stack, relay):
    server = stack.enter_context(HttpServer(tls=True))
    server.routes["/dns-query"] = lambda request: Reply(
        body=relay(dns.message.from_wire(request.body)).wire
    )
    return server


def trusting(server):
    return HttpClient(ca_bundle=server.ca_bundle, trusted=True)


def failure(fetch, *addresses, **options):
    with pytest.raises(DnssecError) as caught:
        fetch(ORG, *addresses, **options)
    return caught.value


def test_six_lower_case_queries_ask_for_unchecked_signatures(fetch, stand_in, queries):
    fetch("Example.COM", stand_in(unchanged))

    assert len(queries) == 6
    for query in queries:
        name = query.question[0].name.to_text()
        assert name == name.lower()
        assert query.flags == dns.flags.RD | dns.flags.CD
        assert query.ednsflags & dns.flags.DO


def test_chain_is_fetched_over_https(fetch, doh):
    assert fetch(ORG, f"{doh.url}/dns-query", http=trusting(doh)) == fetch(ORG)
    assert {(each.method, each.headers["Content-Type"]) for each in doh.requests} == {
        ("POST", "application/dns-message")
    }


def test_chain_is_fetched_from_a_resolver_that_speaks_only_http2(fetch, doh, tmp_path):
    with http2_front(tmp_path, doh) as url:
        assert fetch(ORG, f"{url}/dns-query", http=trusting(doh)) == fetch(ORG)


def test_https_resolver_needs_a_trusted_certificate(fetch, doh):
    error = failure(fetch, f"{doh.url}/dns-query")

    assert (error.problem, doh.requests) == ("resolver-unreachable", [])
    assert "TLS" in error.detail


OTHER_REPLY = dns.message.make_response(dns.message.make_query("other.", "A")).to_wire()


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (Reply(429), "HTTP status 429"),
        (Reply(body=b"<html>"), "not a DNS message"),
        (Reply(body=OTHER_REPLY), "another question"),
        (HANG, "time"),
    ],
)
def test_bad_https_reply_is_named_without_the_path(fetch, doh, reply, reason):
    doh.routes["/account-id"] = reply
    timeout_seconds = 0.3 if reply is HANG else 5

    error = failure(
        fetch, f"{doh.url}/account-id", http=trusting(doh), timeout_seconds=timeout_seconds
    )

    assert (error.problem, error.is_transient) == ("resolver-unreachable", True)
    assert reason in error.detail
    assert "account-id" not in error.detail


def test_truncated_reply_is_fetched_again_over_tcp(fetch, nsd):
    assert len(nsd.ask("_veraid.large.com", "TXT").wire) > 1232

    assert len(fetch("large.com").rrset) == 10


def test_lost_udp_is_tried_once_and_then_tcp_is_used(fetch, silent, relay):
    address, udp, tcp = silent

    def serve_tcp():
        for _ in range(6):
            with tcp.accept()[0] as connection:
                dns.query.send_tcp(connection, relay(dns.query.receive_tcp(connection)[0]))

    threading.Thread(target=serve_tcp, daemon=True).start()

    assert fetch(ORG, address) == fetch(ORG)
    assert udp.recv(512)
    with pytest.raises(BlockingIOError):
        udp.recv(512, socket.MSG_DONTWAIT)


def test_resolver_may_be_given_by_host_name(fetch, nsd):
    assert fetch(ORG, f"localhost:{nsd.port}") == fetch(ORG)


@pytest.mark.parametrize(
    ("alter", "problem", "is_transient"),
    [
        (strip_rrsigs, "resolver-strips-rrsigs", True),
        (drop_answers, "resolver-strips-rrsigs", True),
        (servfail, "resolver-failure", True),
        (refuse, "resolver-failure", True),
        (refer, "resolver-failure", True),
        (truncate, "resolver-failure", True),
        (forge, "bogus-signature", False),
    ],
)
def test_bad_resolver_is_diagnosed_or_passed_over(
    fetch, nsd, stand_in, alter, problem, is_transient
):
    address = stand_in(alter)

    error = failure(fetch, address)

    assert (error.problem, error.is_transient) == (problem, is_transient)
    assert fetch(ORG, address, nsd.address) == fetch(ORG)


def test_closed_port_is_diagnosed_or_passed_over(fetch, nsd):
    address = f"127.0.0.1:{free_port()}"

    error = failure(fetch, address)

    assert (error.problem, error.is_transient) == ("resolver-unreachable", True)
    assert address in error.detail
    assert fetch(ORG, address, nsd.address) == fetch(ORG)


def test_hanging_resolver_is_diagnosed_or_passed_over(fetch, nsd, silent):
    error = failure(fetch, silent[0], silent[0], timeout_seconds=0.2)

    assert error.problem == "resolver-unreachable"
    assert "timed out" in error.detail
    assert fetch(ORG, silent[0], nsd.address) == fetch(ORG)


def test_slow_resolver_still_counts_after_the_next_has_failed(fetch, stand_in):
    next_was_asked = threading.Event()

    def fail(reply):
        servfail(reply)
        next_was_asked.set()

    slow = stand_in(lambda reply: next_was_asked.wait(5))

    assert fetch(ORG, slow, stand_in(fail)) == fetch(ORG)
    assert next_was_asked.is_set()


def test_clear_denial_is_not_overruled_by_the_next_resolver(fetch, nsd, stand_in):
    error = failure(fetch, stand_in(deny), nsd.address)

    assert (error.problem, error.is_transient) == ("no-record", False)


def test_most_telling_failure_is_reported(fetch, stand_in):
    closed, failing = f"127.0.0.1:{free_port()}", stand_in(servfail)

    assert failure(fetch, closed, failing).problem == "resolver-failure"
    assert failure(fetch, closed, failing, stand_in(forge)).problem == "bogus-signature"


@pytest.mark.parametrize(
    ("address", "label"),
    [
        (DEFAULT_RESOLVERS[0], "cloudflare-dns.com"),
        (DEFAULT_RESOLVERS[1], "dns.google"),
        ("HTTPS://user:secret@[::1]:8443/path", "::1"),
        (" 192.0.2.1 ", "192.0.2.1:53"),
        ("192.0.2.1:5353", "192.0.2.1:5353"),
        ("2001:db8::1", "[2001:db8::1]:53"),
        ("[2001:db8::1]", "[2001:db8::1]:53"),
        ("[::1]:5353", "[::1]:5353"),
        ("Unbound.example", "unbound.example:53"),
    ],
)
def test_address_is_read_without_connecting(address, label):
    assert [server.label for server in Resolver([address], HttpClient()).servers] == [label]


@pytest.mark.parametrize(
    "address",
    [
        "",
        "http://a.example",
        "https://",
        "a b",
        "a:0",
        "a:65536",
        "a:b",
        "a/b",
        "[::1",
        "1.2.3.999",
    ],
)
def test_bad_address_is_refused(address):
    with pytest.raises(ValueError, match="is not a DNS resolver"):
        Resolver([address], HttpClient())


@pytest.mark.parametrize("addresses", [[], "192.0.2.1"])
def test_list_of_addresses_is_required(addresses):
    with pytest.raises(ValueError, match="at least one"):
        Resolver(addresses, HttpClient())
