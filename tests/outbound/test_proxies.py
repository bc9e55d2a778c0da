"""Outgoing requests through a real tinyproxy, and to a real server of HTTP/2."""

import socket
import threading

import pytest

from authority.outbound import HttpClient, OutboundError, UrlRefused, dialer
from authority.outbound.proxies import Proxies, Proxy
from tests.support.http import HANG, LOOPBACK, HttpServer, RawReply, Reply
from tests.support.programs import free_port
from tests.support.proxy import Tinyproxy, http2_front, tls_front


@pytest.fixture
def proxy(tmp_path):
    with Tinyproxy(tmp_path) as started:
        yield started


@pytest.fixture
def server():
    with HttpServer(tls=True) as started:
        started.routes["/"] = Reply(body=b"hello")
        yield started


def through(url, server, *exceptions, networks=LOOPBACK, **options):
    proxies = Proxies(dict.fromkeys(("http", "https"), Proxy.parse(url)), exceptions)
    return HttpClient(networks, server.ca_bundle, proxies=proxies, **options)


def test_https_is_tunnelled_and_plain_http_is_forwarded(proxy, server):
    client = through(proxy.url, server)
    with HttpServer() as plain:
        plain.routes["/in"] = lambda request: Reply(body=request.body + request.query.encode())
        assert client.get(server.url).body == b"hello"
        assert client.post(f"{plain.url}/in?a=b", b"sent ").body == b"sent a=b"
    assert proxy.requests == [f"CONNECT 127.0.0.1:{server.port}", f"POST {plain.url}/in?a=b"]


def test_an_ipv6_address_reaches_the_proxy_in_brackets():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        proxy = Proxy.parse(f"127.0.0.1:{silent.getsockname()[1]}")
        client = HttpClient(trusted=True, proxies=Proxies({"http": proxy, "https": proxy}))
        for url, line in [
            ("https://[::1]:8", b"CONNECT [::1]:8 "),
            ("http://[::1]:8/a", b"GET http://[::1]:8/a "),
        ]:
            with pytest.raises(OutboundError, match="in time"):
                client.get(url, timeout_seconds=0.3)
            with silent.accept()[0] as connection:
                assert connection.recv(len(line)) == line


def test_an_exception_goes_directly(proxy, server):
    assert through(proxy.url, server, "127.0.0.0/8").get(server.url).body == b"hello"
    assert proxy.requests == []


@pytest.mark.parametrize("hangs", [False, True])
def test_a_name_may_resolve_only_at_the_proxy(proxy, server, names, monkeypatch, hangs):
    released = threading.Event()
    if hangs:
        monkeypatch.setattr(dialer, "_LOOK_UP_FOR_PROXY_SECONDS", 0.01)
        names["localhost"] = lambda: released.wait() and []
    client = through(proxy.url, server)
    assert client.get(f"https://localhost:{server.port}").body == b"hello"
    with pytest.raises(UrlRefused, match="plain HTTP"):
        client.get(f"http://localhost:{server.port}")
    released.set()
    assert proxy.requests == [f"CONNECT localhost:{server.port}"]


@pytest.mark.parametrize("host", ["127.0.0.2", "0x7f.2", "inner.test", "mixed.test"])
def test_a_private_address_is_refused_before_the_proxy_hears_of_it(proxy, server, names, host):
    names["inner.test"] = lambda: ["127.0.0.2"]
    names["mixed.test"] = lambda: ["127.0.0.1", "127.0.0.2"]  # The proxy could pick either.
    client, url = through(proxy.url, server), f"https://{host}:{server.port}"
    server.routes["/"] = Reply.redirect(url)
    for start in (url, server.url):
        with pytest.raises(UrlRefused, match="not at a public address"):
            client.get(start)
    assert proxy.requests == [f"CONNECT 127.0.0.1:{server.port}"]


def test_the_proxy_may_be_at_an_address_that_tenants_may_not_use(server, names):
    with HttpServer(host="127.0.0.2") as stand_in:
        stand_in.routes[f"http://127.0.0.1:{server.port}/"] = Reply(204)
        assert through(stand_in.url, server).get(f"http://127.0.0.1:{server.port}").status == 204


def test_the_password_goes_to_the_proxy_alone(tmp_path, server):
    with Tinyproxy(tmp_path, "BasicAuth veraid hunter.2") as proxy:
        assert through(f"veraid:hunter%2E2@127.0.0.1:{proxy.port}", server).get(server.url).body
        with pytest.raises(OutboundError, match=r"^The outbound proxy answered HTTP 40[17] when"):
            through(f"veraid:wrong@127.0.0.1:{proxy.port}", server).get(server.url)
    assert not {"Proxy-Authorization", "Authorization"} & set(server.requests[0].headers)


def test_the_proxy_may_speak_tls(tmp_path, proxy, server):
    with tls_front(tmp_path, server, f"\n server proxy 127.0.0.1:{proxy.port}") as url:
        assert through(url, server).get(server.url).body == b"hello"
    assert proxy.requests == [f"CONNECT 127.0.0.1:{server.port}"]


def test_a_proxy_that_is_down_is_neither_named_nor_bypassed(server):
    with pytest.raises(OutboundError, match=r"^The connection to the outbound proxy failed$"):
        through(f"127.0.0.1:{free_port()}", server).get(server.url)
    assert server.requests == []


def test_tls_and_the_time_limit_hold_through_the_proxy(proxy, server):
    with HttpServer(tls=True) as untrusted, pytest.raises(OutboundError, match="TLS"):
        through(proxy.url, server).get(untrusted.url)
    for server.routes["/"] in (HANG, RawReply(b"HTTP/1.1 200 OK\r\n\r\n", drip=b"a" * 50_000)):
        with pytest.raises(OutboundError, match="did not answer in time"):
            through(proxy.url, server).get(server.url, timeout_seconds=0.15)


def test_a_server_that_speaks_only_http2_is_reached_directly_and_through_the_proxy(
    tmp_path, proxy, server
):
    server.routes["/echo"] = lambda request: Reply(body=request.body)
    with http2_front(tmp_path, server) as url:
        for client in (HttpClient(LOOPBACK, server.ca_bundle), through(proxy.url, server)):
            assert client.post(f"{url}/echo", b"query").status == 505
            assert client.post(f"{url}/echo", b"query", http2=True).body == b"query"
        server.routes["/echo"] = HANG
        with pytest.raises(OutboundError, match="did not answer in time"):
            client.post(f"{url}/echo", b"query", http2=True, timeout_seconds=0.15)


@pytest.mark.parametrize(
    ("exception", "covered", "others"),
    [
        ("*", "a.example 10.0.0.1", ""),
        *(
            (
                name,
                "corp.example A.b.CORP.example corp.example.",
                "notcorp.example corp.example.net",
            )
            for name in ("corp.example", ".corp.example", "*.corp.example", "Corp.Example.:443")
        ),
        ("corp.example:8443", "", "corp.example"),
        ("10.0.0.0/8", "10.1.2.3", "11.0.0.1 a.example [::1]"),
        ("10.0.0.1:443", "10.0.0.1", "110.0.0.1"),
        ("0.1", "", "10.0.0.1"),
        *(
            (address, "[::1] [0::1]", "[::2]")
            for address in ("::1", "[::1]", "[::1]:443", "::0/127")
        ),
        (".", "", "a.example"),
    ],
)
def test_no_proxy_matches_whole_labels_addresses_and_networks(exception, covered, others):
    proxies = Proxies({"https": Proxy.parse("proxy.example:3128")}, (exception,))
    hosts = [*covered.split(), *others.split()]
    assert [host for host in hosts if not proxies.choose("https", host, 443)] == covered.split()
