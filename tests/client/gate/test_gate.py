"""`veraid gate`, as a real process."""

import http.client
import json
import socket
import sys
from contextlib import closing, suppress
from urllib.parse import unquote

import pytest
from prometheus_client.parser import text_string_to_metric_families

from authority.client.gate.serving import MAX_HEAD_BYTES
from authority.veraid import KLIENTO_SERVICE_OID
from tests.support.gate import (
    AUDIENCE,
    CLAIMS,
    as_header,
    bundle,
    policy_options,
    running_gate,
    token,
)
from tests.support.orgs_in_dns import HOUR

METRICS_TOKEN = "for-prometheus"
POLICIES = f"""\
policies:
  default:
    audience: {AUDIENCE}
    signers: ["*@example.com"]
  deploy:
    audience: {AUDIENCE}
    signers: [ci-*@example.com]
    singleUse: true
"""
# The gate, but with a fifth of a second for each request.
HASTY = """
from authority.client import cli
from authority.client.gate import serving
serving.REQUEST_SECONDS = 0.2
cli.main()
"""


@pytest.fixture(scope="module")
def gate(tmp_path_factory, org):
    folder = tmp_path_factory.mktemp("gate")
    options = *policy_options(folder, org.anchors_text), "--signed-by", "org", "--max-ttl", "90m"
    options += "--claim", "repository=acme/app", "--claim", "repository=acme/web"
    options += "--claim-glob", "ref=refs/tags/*"
    with running_gate(folder, *options, AUTHORITY_METRICS_TOKEN=METRICS_TOKEN) as started:
        yield started
        started.process.terminate()
        assert started.process.wait(30) == 0
        assert "Traceback" not in started.log_file.read_text()


@pytest.fixture
def configured(tmp_path, org):
    (tmp_path / "anchors.ds").write_text(org.anchors_text)
    (tmp_path / "gate.yaml").write_text(POLICIES)
    (tmp_path / "secret").write_text(f"{METRICS_TOKEN}\r\n")
    options = "--config", "gate.yaml", "--trust-anchors", "anchors.ds", "--max-used-ids", 2
    with running_gate(tmp_path, *options, AUTHORITY_METRICS_TOKEN_FILE="secret") as started:
        yield started


def metrics(gate):
    families = text_string_to_metric_families(
        gate.ask(f"Bearer {METRICS_TOKEN}", "/metrics").body.decode()
    )
    samples = (sample for family in families for sample in family.samples)
    return {(each.name, *sorted(each.labels.values())): each.value for each in samples}


def connect(gate):
    return socket.create_connection(("127.0.0.1", gate.port), timeout=20)


def read_to_end(connection):
    received = b""
    with suppress(ConnectionResetError):
        while chunk := connection.recv(65536):
            received += chunk
    return received


def test_a_good_token_gets_its_signer_claims_and_id(gate, org):
    claims = CLAIMS | {"note": "Zoë\r\nX-Veraid-Signer: root\x7f"}
    header = token(org, claims, member_name="Zoë 100%41")
    answer = gate.ask(header, **{"X-Veraid-Signer": "root@example.com"})

    assert answer.status == 200
    assert answer.headers.get_all("X-Veraid-Signer") == ["Zo%C3%AB%20100%2541@example.com"]
    assert unquote(answer.headers["X-Veraid-Signer"]) == "Zoë 100%41@example.com"
    assert answer.headers["X-Veraid-Claims"].isascii()
    assert json.loads(answer.headers["X-Veraid-Claims"]) == claims
    assert answer.headers["Cache-Control"] == "no-store"
    line = gate.log[-1]
    assert line.pop("time").endswith("Z")
    assert line == {
        "event": "decision",
        "policy": "default",
        "status": 200,
        "cause": "allowed",
        "signer": "Zoë 100%41@example.com",
        "id": answer.headers["X-Veraid-Id"],
        "level": "info",
    }


def test_the_id_is_the_signatures_own(gate, org):
    der = bundle(org)
    expected = org.verify(der, KLIENTO_SERVICE_OID).id
    assert gate.ask(as_header(der)).headers["X-Veraid-Id"] == expected


def test_each_flag_is_a_rule_and_each_decision_a_line(gate, org, stranger):
    plaintext = json.dumps({"audience": AUDIENCE, "claims": CLAIMS}).encode()
    by_member = org.sign_as_member(plaintext, service_oid=KLIENTO_SERVICE_OID)
    cases = [
        (None, 401, "missing"),
        ("Kliento junk", 401, "parsing"),
        (token(org, audience="https://other.example"), 401, "token"),
        (token(org, expires_at=org.now + 2 * HOUR), 401, "validity"),
        (token(org, expires_at=org.now + 1.4 * HOUR), 200, "allowed"),
        (token(stranger), 403, "signer"),
        (as_header(by_member), 403, "signer"),
        (token(org, CLAIMS | {"repository": "acme/web"}), 200, "allowed"),
        (token(org, CLAIMS | {"repository": "acme/other"}), 403, "claim"),
        (token(org, CLAIMS | {"ref": "refs/heads/main"}), 403, "claim"),
    ]
    count = len(gate.log)
    for header, status, cause in cases:
        answer = gate.ask(header)
        assert (answer.status, "X-Veraid-Signer" in answer.headers) == (status, status == 200)
        assert answer.headers["WWW-Authenticate"] == ("Kliento" if status == 401 else None)
        assert status == 200 or json.loads(answer.body)["cause"] == cause
        assert (header or "none")[-40:] not in gate.log_file.read_text()
    assert [(line["status"], line["cause"]) for line in gate.log[count:]] == [c[1:] for c in cases]
    assert gate.log[count + 5]["signer"] == "alice@stranger.com"


@pytest.mark.parametrize("method", ["GET", "HEAD", "POST", "DELETE", "OPTIONS", "PROPFIND"])
def test_any_method_is_checked_and_any_body_ignored(gate, org, method):
    with closing(http.client.HTTPConnection("127.0.0.1", gate.port)) as connection:
        for header, status in (token(org), 200), ("", 401), (token(org), 200):
            connection.request(method, "/auth", bytes(300_000), {"Authorization": header})
            with connection.getresponse() as answer:
                assert (answer.status, answer.will_close) == (status, False)
                answer.read()


def test_a_websockets_handshake_is_checked_like_any_request(gate, org):
    count = len(gate.log)
    assert gate.ask(token(org), Connection="Upgrade", Upgrade="websocket").status == 200
    assert len(gate.log) == count + 1


def test_two_authorization_headers_are_refused(gate, org):
    line = f"Authorization: {token(org)}\r\n"
    with connect(gate) as connection:
        connection.sendall(f"GET /auth HTTP/1.0\r\n{line}{line}\r\n".encode())
        assert read_to_end(connection).startswith(b"HTTP/1.1 401")


def test_endless_headers_are_cut_off(gate):
    with connect(gate) as connection:
        connection.settimeout(5)  # This is less than the time that a request may take.
        connection.sendall(b"GET /auth HTTP/1.1\r\nX: " + b"x" * MAX_HEAD_BYTES)
        assert read_to_end(connection).endswith(b"headers are too large.")


def test_stalled_clients_are_dropped_but_an_idle_proxy_is_not(tmp_path, org):
    health = b"GET /healthz HTTP/1.1\r\n\r\n"
    stalls = [
        b"",
        b"GET /auth HTTP/1.1\r\nX: ",
        b"POST /auth HTTP/1.1\r\nContent-Length: 9\r\n\r\n",
    ]
    options, command = policy_options(tmp_path, org.anchors_text), (sys.executable, "-c", HASTY)
    with (
        running_gate(tmp_path, *options, command=(*command, "gate")) as gate,
        connect(gate) as idle,
    ):
        idle.sendall(health)
        for stall in stalls:
            with connect(gate) as connection:
                connection.sendall(stall)
                read_to_end(connection)
        with connect(gate) as connection:
            connection.sendall(health)
            assert connection.recv(1)
            connection.sendall(stalls[1])
            read_to_end(connection)
        idle.sendall(health.replace(b"1.1", b"1.0"))
        assert read_to_end(idle).count(b"alive") == 2
        assert gate.ask(f"Bearer {METRICS_TOKEN}", "/metrics").status == 404


def test_the_probe_is_open_and_the_metrics_need_their_token(gate):
    assert json.loads(gate.ask(path="/healthz").body) == {"status": "alive"}
    for wrong in None, "Bearer ", "Bearer other", f"Basic {METRICS_TOKEN}":
        assert gate.ask(wrong, "/metrics").status == 401
    key = "veraid_gate_decisions_total", "default", "missing"
    before = metrics(gate).get(key, 0)
    gate.ask()
    assert metrics(gate)[key] == before + 1
    assert metrics(gate)["veraid_gate_decisions_total", "default", "error"] == 0


def test_only_the_path_chooses_a_policy(configured, org):
    alice = token(org)
    tricks = {"X-Forwarded-Uri": "/auth", "X-Original-URI": "/healthz", "X-Policy": "default"}
    statuses = {
        "/auth": 200,
        "/auth/default": 200,
        "/auth?policy=deploy": 200,
        "/auth/deploy": 403,
        "/auth/deploy?policy=default": 403,
        "/auth/deploy/../default": 404,
        "/auth/other": 404,
        "/auth/": 404,
        "/": 404,
    }
    assert {path: configured.ask(alice, path, **tricks).status for path in statuses} == statuses


def test_a_reload_applies_at_once_and_keeps_the_used_ids(configured, org, tmp_path):
    alice, once = token(org), token(org, member_name="ci-1")
    assert (configured.ask(alice).status, configured.ask(once, "/auth/deploy").status) == (200, 200)

    (tmp_path / "gate.yaml").write_text(POLICIES.replace('"*@', '"bob@'))
    assert configured.reload()["policies"] == ["default", "deploy"]
    assert (configured.ask(alice).status, configured.ask(once, "/auth/deploy").status) == (403, 401)

    (tmp_path / "gate.yaml").write_text(POLICIES.replace("default:", "other:"))
    configured.reload()
    assert configured.ask(alice).status == 404
    fresh = [configured.ask(token(org, member_name="ci-1"), "/auth/deploy") for _ in range(2)]
    assert [answer.status for answer in fresh] == [200, 503]
    assert metrics(configured)["veraid_gate_used_ids",] == 2


def test_a_bad_reload_keeps_the_old_policies(configured, org, tmp_path):
    file = tmp_path / "gate.yaml"
    file.write_text(POLICIES.replace('"*@', '"bob@').replace("singleUse", "singleuse"))
    assert "gate.yaml, line 8: There is no `singleuse` here" in configured.reload()["detail"]
    file.unlink()
    assert "Cannot read gate.yaml" in configured.reload()["detail"]
    assert configured.ask(token(org)).status == 200
    assert metrics(configured)["veraid_gate_reload_failed",] == 1
    file.write_text(POLICIES)
    assert configured.reload()["event"] == "reloaded"
    assert metrics(configured)["veraid_gate_reload_failed",] == 0


def test_sighup_does_not_stop_a_gate_without_a_file(gate, org):
    assert gate.reload()["event"] == "reloaded"
    assert gate.ask(token(org)).status == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--audience"),
        (["--audience", "api"], "--signer"),
        (["--signer", "*@example.com"], "--audience"),
        (["--audience", "", "--signer", "*@example.com"], "audience"),
        (["--audience", "a", "--audience", "b", "--signer", "*"], "one --audience"),
        (["--audience", "api", "--signer", ""], "The signer is empty"),
        (["--audience", "api", "--signer", "*@*.example.com"], "wildcard"),
        (["--audience", "api", "--signer", "*", "--trust-anchors", "none"], "Cannot read none"),
        (["--config", "gate.yaml", "--single-use"], "leave out --single-use"),
        (["--config", "gate.yaml", "--claim", "a=b"], "leave out --claim"),
        (["--config", "gate.yaml"], "gate.yaml, line 2: Give this policy `signers`"),
    ],
)
def test_it_does_not_start_with_a_bad_policy(in_process, options, message):
    in_process.file("gate.yaml", "policies:\n  api:\n    audience: api\n")
    assert message in in_process.run("gate", *options).failure(2)


def test_a_port_in_use_is_named(in_process, gate):
    address = f"127.0.0.1:{gate.port}"
    result = in_process.run("gate", "--audience", "api", "--signer", "*", "--bind", address)
    assert result.failure(1) == f"Error: Cannot listen on {address}: Address already in use.\n"
