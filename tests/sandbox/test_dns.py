import socket
import stat
from datetime import UTC, datetime, timedelta

import dns.message
import dns.query
import pytest

from authority.dnssec import DnssecError, verify_chain
from authority.dnssec.fetching import fetch_chain
from authority.dnssec.resolver import Resolver
from authority.outbound import HttpClient
from authority.sandbox.dns import DnsRoot

HTTP = HttpClient(trusted=True)


@pytest.fixture
def root():
    with DnsRoot() as root:
        yield root


def fetch(root, org="example.com"):
    resolver = Resolver([root.address], HTTP)
    return fetch_chain(resolver, f"_veraid.{org}", trust_anchors=root.trust_anchors_text)


def values(root, org="example.com"):
    return sorted(b"".join(record.strings).decode() for record in fetch(root, org).rrset)


def problem(root):
    with pytest.raises(DnssecError) as caught:
        fetch(root)
    return caught.value.problem


def socket_address(root):
    host, port = root.address.split(":")
    return host, int(port)


@pytest.mark.parametrize("org", ["localhost", "Example.COM.", "a." * 40 + "example.org"])
def test_any_domain_gets_a_chain_that_lasts_days(root, org):
    root.publish(org, ["one", 'a "quoted"; value'], ttl_seconds=120)

    chain = fetch(root, org)

    assert values(root, org) == ['a "quoted"; value', "one"]
    assert chain.ttl_seconds == 120
    assert chain.expires_at > datetime.now(UTC) + timedelta(days=6)


def test_internationalised_name_is_published_in_a_labels(root):
    root.publish("straße.example", ["one"])

    assert values(root, "xn--strae-oqa.example") == ["one"]


def test_record_can_be_replaced_and_removed(root):
    assert problem(root) == "no-record"
    root.publish("example.com", ["old"])
    root.publish("example.com", ["new"])
    assert values(root) == ["new"]
    root.unpublish("example.com")
    assert problem(root) == "no-record"


def test_one_string_is_not_taken_for_a_list(root):
    with pytest.raises(TypeError, match="list"):
        root.publish("example.com", "value")


def test_lookup_answers_for_orgs_not_published():
    database = {"example.com": ["looked up"], "example.org": ["overridden"]}
    with DnsRoot(lookup=lambda org: database.get(org, [])) as root:
        root.publish("example.org", ["published"])

        assert (values(root), values(root, "example.org")) == (["looked up"], ["published"])
        database.clear()
        assert problem(root) == "no-record"


def test_failed_lookup_is_not_a_denial():
    with DnsRoot(lookup=lambda org: {}[org]) as root:
        assert problem(root) == "resolver-failure"


def test_large_answer_arrives_over_tcp(root):
    large = [letter * 600 for letter in "abc"]
    root.publish("example.com", large)

    assert values(root) == large
    assert root.query_count == 7


def test_it_stops_and_starts_on_the_same_port(root):
    root.publish("example.com", ["one"])
    address = root.address

    root.stop()
    assert problem(root) == "resolver-unreachable"
    root.start()

    assert (root.address, values(root)) == (address, ["one"])


def test_chain_survives_a_restart_with_a_private_key_file(tmp_path):
    state_dir = tmp_path / "state"
    with DnsRoot(state_dir, lookup=lambda org: ["one"]) as root:
        chain = fetch(root)

    anchors = DnsRoot(state_dir).trust_anchors_text

    name, now = "_veraid.example.com", datetime.now(UTC)
    assert verify_chain(chain.messages, name, at=now, trust_anchors=anchors) == chain.rrset
    assert [stat.S_IMODE(path.stat().st_mode) for path in state_dir.iterdir()] == [0o600]


def test_damaged_key_file_is_named_and_kept(tmp_path):
    DnsRoot(tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_text("damaged")

    with pytest.raises(ValueError, match=path.name):
        DnsRoot(tmp_path)
    assert path.read_text() == "damaged"


def test_signatures_come_only_on_request(root):
    host, port = socket_address(root)

    reply = dns.query.udp(dns.message.make_query(".", "DNSKEY"), host, timeout=5, port=port)

    assert [rrset.rdtype.name for rrset in reply.answer] == ["DNSKEY"]


def test_garbage_and_idle_clients_do_not_stop_it(root):
    root.publish("example.com", ["one"])
    with (
        socket.socket(type=socket.SOCK_DGRAM) as udp,
        socket.create_connection(socket_address(root)) as tcp,
    ):
        udp.sendto(b"garbage", socket_address(root))
        tcp.sendall(b"\0")

        assert values(root) == ["one"]
