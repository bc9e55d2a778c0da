"""Clients that stall, against two replicas directly and one behind the manual's proxy."""

import contextlib
import http.client
import json
import os
import socket
import ssl
import time
from pathlib import Path

import pytest

from authority.server.gunicorn_app import THREADS
from authority.server.http.connection import TRANSFER_SECONDS
from authority.server.http.gunicorn_worker import MAX_CONNECTIONS
from tests.support.http import HttpServer
from tests.support.load import Target
from tests.support.programs import (
    ROOT,
    free_port,
    is_listening,
    require_program,
    running,
    wait_until,
)
from tests.support.replicas import Pair

LARGE_FILE = "/static/drf_spectacular_sidecar/swagger-ui-dist/swagger-ui-bundle.js"
POST = b"POST /token HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n"
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n"
STALLS = {
    "silent": b"",
    "in the head": b"GET /readyz HTTP/1.1\r\nHost: a\r\nX-Slow: ",
    "in the body": POST + b"Content-Length: 100\r\n\r\n{",
    "in a chunk": POST + b"Transfer-Encoding: chunked\r\n\r\n40\r\n\r\n0\r\n\r\n",
    "asked to continue": POST + b"Content-Length: 2\r\nExpect: 100-continue\r\n\r\n",
    "in a second request": HEALTH + b"GET /rea",
    "not hanging up": b"GET /readyz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n",
    "not reading": f"GET {LARGE_FILE} HTTP/1.1\r\nHost: a\r\n\r\n".encode() * 5,
}


@pytest.fixture(scope="module")
def pair(tmp_path_factory, postgres, provider):
    folder = tmp_path_factory.mktemp("pair")
    with Pair(folder, postgres, provider, AUTHORITY_TRUSTED_PROXIES="127.0.0.1") as started:
        yield started
        assert "Traceback" not in started.installation.log


@pytest.fixture
def replica(pair):
    return pair.replicas[0]


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:

        def open_socket(port, data=b"", tls=None):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port), 30))
            if tls:
                client = stack.enter_context(tls.wrap_socket(client, server_hostname="localhost"))
            client.sendall(data)
            return client

        yield open_socket


def read_answer(client):
    answer = http.client.HTTPResponse(client)
    answer.begin()
    return answer.status, answer.read()


def read_to_end(client):
    return b"".join(iter(lambda: client.recv(65536), b""))


def is_open(client):
    client.setblocking(False)
    try:
        return bool(client.recv(1))
    except (BlockingIOError, ssl.SSLWantReadError):
        return True
    except ConnectionError:
        return False
    finally:
        client.settimeout(30)


@pytest.mark.parametrize("stall", STALLS)
def test_others_are_served_while_clients_stall(pair, connect, stall):
    ports = [replica.port for replica in pair.replicas]
    with pair.under_load() as load:
        witnesses = [connect(port, STALLS["in the head"]) for port in ports]
        for port in ports * 2 * THREADS:
            connect(port, STALLS[stall])

        assert [target.ask().status for target in pair.targets()] == [200, 200]
        pair.wait_for_both(load)

        # They came before the rest and have not timed out, so neither did the rest.
        for witness in witnesses:
            witness.sendall(b"done\r\n\r\n")
            assert read_answer(witness)[0] == 200


def test_a_client_that_drips_is_cut_off_but_an_idle_one_is_kept(replica, connect):
    idle, dripping = connect(replica.port), connect(replica.port, STALLS["in the head"])

    def is_cut_off():
        with contextlib.suppress(ConnectionError):
            dripping.sendall(b"x")
        return not is_open(dripping)

    wait_until(is_cut_off, "the server to hang up", 3 * TRANSFER_SECONDS)
    idle.sendall(HEALTH)
    assert read_answer(idle)[0] == 200


def test_at_the_limit_the_longest_waiting_connection_makes_room(pair, replica, connect):
    first, *_, last = [connect(replica.port) for _ in range(MAX_CONNECTIONS)]

    assert Target.exchange(replica, pair.spec).ask().status == 200
    assert (is_open(first), is_open(last)) == (False, True)


def test_a_request_may_come_a_byte_at_a_time(replica, connect):
    client = connect(replica.port)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in creation(replica, "Transfer-Encoding: chunked")[:-40]:
        client.sendall(bytes([byte]))
    rest = creation(replica, "Transfer-Encoding: chunked")[-40:]
    for byte in rest + b'8;x=y\r\n{"name":\r\nF\r\n"drip.example"}\r\n0\r\nA: b\r\n\r\n':
        client.sendall(bytes([byte]))
        time.sleep(0.001)

    status, body = read_answer(client)
    assert (status, json.loads(body)["name"]) == (200, "drip.example")


def creation(replica, *headers):
    authorization = replica.root.headers["Authorization"]
    lines = ["POST /orgs HTTP/1.1", "Host: a", f"Authorization: {authorization}"]
    return "\r\n".join([*lines, "Content-Type: application/json", *headers, "", ""]).encode()


def test_a_client_that_expects_to_continue_is_told_to_once(replica, connect):
    head = creation(replica, "Content-Length: 2", "Expect: 100-continue", "Connection: close")
    client = connect(replica.port, head)

    assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    client.sendall(b"{}")
    assert read_to_end(client).startswith(b"HTTP/1.1 400 ")


def test_pipelined_requests_are_each_answered_and_an_unread_body_is_never_one(replica, connect):
    with_body = HEALTH[:-2] + b"Content-Length: %d\r\n\r\n" % len(HEALTH) + HEALTH
    client = connect(replica.port, with_body + HEALTH + STALLS["not hanging up"])

    assert read_to_end(client).count(b"HTTP/1.1 200 ") == 3


def test_the_rest_of_a_body_that_is_too_large_is_never_a_request(replica, connect):
    body = HEALTH * 30_000
    client = connect(replica.port, creation(replica, f"Content-Length: {len(body)}") + body)

    answers = read_to_end(client)
    assert answers.startswith(b"HTTP/1.1 413 ")
    assert answers.count(b"HTTP/1.1 ") == 1


@pytest.mark.parametrize(
    "request_bytes",
    [b"\x16\x03\x01\x02\x00", b"NONSENSE\r\n\r\n", HEALTH[:-2] + b"X: " + b"x" * 200_000],
    ids=["tls", "nonsense", "endless header"],
)
def test_what_is_not_a_request_gets_a_problem_document(replica, connect, request_bytes):
    status, body = read_answer(connect(replica.port, request_bytes))

    assert (status, json.loads(body)["status"]) == (400, 400)


def test_a_large_answer_reaches_a_late_reader_whole(replica, connect):
    expected = replica.nobody.get(LARGE_FILE, headers={"Accept-Encoding": "identity"}).content
    client = connect(replica.port, STALLS["not reading"] + STALLS["not hanging up"])
    assert replica.nobody.get("/readyz").status_code == 200

    assert read_to_end(client).count(expected) == 5


@pytest.fixture
def proxy(replica, tmp_path):
    """docs/deploy/nginx.conf, with only its addresses and certificate changed."""
    nginx, port = require_program("nginx", "nginx"), free_port()
    with HttpServer(tls=True) as certified:
        pem = str(certified.ca_bundle.with_name("server.pem"))
        site = (ROOT / "docs/deploy/nginx.conf").read_text()
        for old, new in {
            "listen 443 ": f"listen 127.0.0.1:{port} ",
            "127.0.0.1:8080": f"127.0.0.1:{replica.port}",
            "/etc/ssl/veraid/fullchain.pem": pem,
            "/etc/ssl/veraid/privkey.pem": pem,
        }.items():
            assert old in site
            site = site.replace(old, new)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        user = "user root;" if os.geteuid() == 0 else ""
        main = (
            f"daemon off; pid pid; {user} events {{}} http {{ access_log off; {folders} {site} }}"
        )
        Path(tmp_path, "nginx.conf").write_text(main)
        with running([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]):
            wait_until(lambda: is_listening(port), "nginx to start", 20)
            yield port, ssl.create_default_context(cafile=certified.ca_bundle)


def test_the_manuals_proxy_serves_others_while_clients_stall(pair, replica, proxy, connect):
    port, tls = proxy
    witness = connect(port, STALLS["in the head"], tls)
    for stall in STALLS.keys() - {"not reading"}:
        for _ in range(THREADS + 1):
            connect(port, STALLS[stall], tls)
    token = replica.token(pair.spec, padding="x" * 11_000)  # Near the limit of 16 KiB.
    target = Target.exchange(replica, pair.spec, token)
    target.headers["X-Forwarded-For"] = "203.0.113.7"

    with contextlib.closing(http.client.HTTPSConnection("127.0.0.1", port, context=tls)) as client:
        assert target.ask(client).status == 200
        assert Target(port, "/metrics").ask(client).status == 404

    witness.sendall(b"done\r\n\r\n")
    assert read_answer(witness)[0] == 200
    assert "203.0.113.7" not in replica.installation.log
