import gzip
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_network

import pytest

from authority.outbound import HttpClient, OutboundError, UrlRefused
from tests.support.http import HANG, LOOPBACK, HttpServer, RawReply, Reply

MIB = 1024 * 1024


@pytest.fixture
def server():
    with HttpServer() as server:
        server.routes["/"] = Reply(body=b"hello", headers={"X-Colour": "red"})
        yield server


@pytest.fixture
def tls_server():
    with HttpServer(tls=True, certified_names=["127.0.0.1", "idp.test"]) as server:
        server.routes["/"] = Reply(body=b"hello")
        yield server


@pytest.fixture
def client():
    return HttpClient(LOOPBACK)


def test_get_returns_any_status_with_headers_in_any_case(client, server):
    response = client.get(server.url)
    assert (response.status, response.body, response.headers["x-colour"]) == (200, b"hello", "red")
    assert client.get(f"{server.url}/missing").status == 404


def test_post_sends_its_body_and_follows_no_redirect(client, server):
    server.routes["/in"] = Reply.redirect("/", 307)
    assert client.post(f"{server.url}/in", b"\x00\xff", headers={"accept": "a/b"}).status == 307
    [request] = server.requests
    assert (request.body, request.headers.get_all("Accept")) == (b"\x00\xff", ["a/b"])


def test_threads_share_one_client(client, server):
    server.routes["/echo"] = lambda request: Reply(body=request.body)
    bodies = [b"%d" % number for number in range(32)]
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda body: client.post(f"{server.url}/echo", body).body, bodies)
    assert list(replies) == bodies


def test_a_name_that_resolves_to_a_private_address_is_never_dialled(tls_server, names):
    names["idp.test"] = lambda: ["127.0.0.1"]
    with pytest.raises(UrlRefused, match=r"^idp\.test is not at a public address") as caught:
        HttpClient(ca_bundle=tls_server.ca_bundle).get(f"https://idp.test:{tls_server.port}")
    assert "127.0.0.1" not in str(caught.value)
    assert tls_server.requests == []


def test_the_address_checked_is_the_address_dialled(client, server, names):
    names["idp.test"] = iter([["127.0.0.1"], ["127.0.0.2"]]).__next__
    assert client.get(f"http://idp.test:{server.port}").body == b"hello"
    assert server.requests[0].headers["Host"] == f"idp.test:{server.port}"


def test_the_next_address_is_tried_when_one_is_down(server, names):
    names["idp.test"] = lambda: ["127.0.0.2", "127.0.0.1"]
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.2", server.port))
        client = HttpClient([ip_network("127.0.0.0/30")])
        assert client.get(f"http://idp.test:{server.port}").body == b"hello"


@pytest.mark.parametrize("host", ["127.0.0.2", "inner.test"])
def test_every_redirect_is_guarded(client, server, names, host):
    names["inner.test"] = lambda: ["127.0.0.2"]
    with HttpServer(host="127.0.0.2") as inner:
        server.routes["/"] = Reply.redirect(f"http://{host}:{inner.port}/")
        with pytest.raises(UrlRefused):
            client.get(server.url)
    assert inner.requests == []


@pytest.mark.parametrize("location", ["gopher://idp.test", "http://[", "http://a:b@idp.test"])
def test_malformed_redirects_are_refused(client, server, names, location):
    server.routes["/"] = Reply.redirect(location)
    with pytest.raises(UrlRefused, match="redirect was refused"):
        client.get(server.url)


def test_a_redirect_loop_ends(client, server):
    server.routes["/"] = Reply.redirect("/")
    with pytest.raises(OutboundError, match="more than 5 times"):
        client.get(server.url)


def test_a_redirect_never_drops_tls(server, tls_server):
    tls_server.routes["/"] = Reply.redirect(server.url)
    with pytest.raises(UrlRefused, match="HTTPS to plain HTTP"):
        HttpClient(ca_bundle=tls_server.ca_bundle, trusted=True).get(tls_server.url)


def test_headers_follow_redirects_within_one_origin_only(client, server):
    with HttpServer() as other:
        server.routes.update({"/": Reply.redirect("next"), "/next": Reply.redirect(other.url)})
        client.get(server.url, headers={"Authorization": "secret"})
    sent = [request.headers["Authorization"] for request in server.requests + other.requests]
    assert sent == ["secret", "secret", None]


def test_cookies_netrc_and_proxies_are_not_used(client, server, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login alice password hunter2")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    server.routes["/in"] = Reply(302, headers={"Location": "/", "Set-Cookie": "a=b"})
    with HttpServer() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert client.get(f"{server.url}/in").body == b"hello"
    assert proxy.requests == []
    assert not {"Cookie", "Authorization"} & set(server.requests[-1].headers)


def test_the_operators_credentials_are_sent_but_never_shown(server):
    url = server.url.replace("//", "//alice:hunter2@")
    HttpClient(trusted=True).get(url)
    assert server.requests[0].headers["Authorization"] == "Basic YWxpY2U6aHVudGVyMg=="
    server.routes["/"] = RawReply(b"")
    with pytest.raises(OutboundError, match=r"^The connection to 127\.0\.0\.1 failed$"):
        HttpClient(trusted=True).get(url)


@pytest.mark.parametrize("value", ["hunter2\r\nX: y", "hunter2 中"])
def test_a_header_that_cannot_be_sent_is_refused(client, server, value):
    with pytest.raises(OutboundError, match="request has a malformed header") as caught:
        client.post(server.url, b"", headers={"X-Token": value})
    assert "hunter2" not in str(caught.value)


def test_tls_needs_a_trusted_ca_and_the_right_name(client, tls_server, names):
    names["idp.test"] = names["other.test"] = lambda: ["127.0.0.1"]
    trusting = HttpClient(LOOPBACK, tls_server.ca_bundle)
    assert trusting.get(tls_server.url).body == b"hello"
    assert trusting.get(f"https://idp.test:{tls_server.port}").body == b"hello"
    with pytest.raises(OutboundError, match="TLS"):
        trusting.get(f"https://other.test:{tls_server.port}")
    with pytest.raises(OutboundError, match="TLS"):
        client.get(tls_server.url)


def test_an_unreadable_ca_bundle_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="PEM certificates"):
        HttpClient(ca_bundle=tmp_path / "missing.pem")


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize(
    "reply",
    [
        HANG,
        RawReply(b"HTTP/1.1 200 OK\r\n", drip=b"X-Slow: " + b"a" * 50_000),
        RawReply(b"HTTP/1.1 200 OK\r\n\r\n", drip=b"a" * 50_000),
        RawReply(b"HTTP/1.1 200 OK\r\nContent-Length: 50000\r\n\r\n", drip=b"a" * 50_000),
        Reply(302, headers={"Location": "/"}, delay_seconds=0.06),
    ],
    ids=["silence", "headers", "body", "sized body", "redirects"],
)
def test_the_time_limit_is_total(reply, tls):
    with HttpServer(tls=tls) as server:
        server.routes["/"] = reply
        with pytest.raises(OutboundError, match="did not answer in time"):
            HttpClient(LOOPBACK, server.ca_bundle).get(server.url, timeout_seconds=0.15)


def test_the_time_limit_covers_name_resolution(client, names):
    released = threading.Event()
    names["slow.test"] = lambda: released.wait() and []
    with pytest.raises(OutboundError, match="did not answer in time"):
        client.get("http://slow.test", timeout_seconds=0.05)
    released.set()


def test_an_unknown_name_is_named(client, names):
    with pytest.raises(OutboundError, match=r"nowhere\.test could not be resolved"):
        client.get("http://nowhere.test")


@pytest.mark.parametrize(("encode", "coding"), [(bytes, "identity"), (gzip.compress, "gzip")])
def test_the_size_limit_counts_decompressed_bytes(client, server, encode, coding):
    server.routes["/"] = Reply(body=encode(bytes(MIB)), headers={"Content-Encoding": coding})
    assert len(client.get(server.url).body) == MIB
    server.routes["/"] = Reply(body=encode(bytes(MIB + 1)), headers={"Content-Encoding": coding})
    with pytest.raises(OutboundError, match="larger than 1 MiB"):
        client.get(server.url)


@pytest.mark.parametrize(
    "raw",
    [
        b"secret banner\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nsecret",
        b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\nsecret",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nsecret\r\n",
    ],
)
def test_a_broken_reply_is_an_error_that_does_not_quote_it(client, server, raw):
    server.routes["/"] = RawReply(raw)
    with pytest.raises(OutboundError) as caught:
        client.get(server.url)
    assert "secret" not in str(caught.value)


def test_the_time_limit_covers_the_tls_handshake(client):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"https://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(OutboundError, match="did not answer in time"):
            client.get(url, timeout_seconds=0.05)
