"""The Python API."""

import base64
import email.utils
import subprocess
import sys
import time
from contextlib import suppress

import pytest
import time_machine

from authority import client
from authority.client import http
from authority.client.bundles import exchanging
from tests.support.api import PLAINTEXT
from tests.support.command import private_pem
from tests.support.http import HANG, HttpServer, RawReply, Reply
from tests.support.orgs_in_dns import DAY, SERVICE
from tests.support.programs import ROOT, free_port

JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln"
AUDIENCE = "https://api.example.com"


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy", *http._CA_VARIABLES):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture(scope="module")
def signer(org):
    return client.MemberSigner(org.member_bundle().to_der(), private_pem())


@pytest.fixture
def waits(monkeypatch):
    recorded = []
    monkeypatch.setattr(exchanging, "sleep", recorded.append)
    return recorded


def modules_loaded_by(code):
    script = f"import sys\ntry:\n {code}\nfinally:\n print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_the_whole_api_and_command_load_no_django():
    loaded = modules_loaded_by(
        "from authority.client import *; from authority.client.cli import veraid as v; "
        "[v.get_command(None, name).name for name in v.list_commands(None)]"
    )
    assert {"authority.client.bundles.exchanging", "authority.client.cli.orgs.certs"} <= loaded
    assert not loaded & {"django", "rest_framework", "authority.config"}


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["--help"], {"cryptography", "dns", "requests"}),
        (
            ["verify", "--help"],
            {"requests", "joserfc", "yaml", "uvicorn", "rfc3161_client", "decimal"},
        ),
        (["exchange", "--help"], {"dns", "joserfc", "yaml", "uvicorn", "boto3", "httpx"}),
        (["gate", "--help"], {"requests", "joserfc"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unneeded):
    loaded = modules_loaded_by(f"from authority.client.cli import veraid; veraid({arguments})")
    assert "click" in loaded
    assert not loaded & unneeded


def test_only_the_documented_names_exist():
    manual = (ROOT / "docs/reference/python.md").read_text()
    assert [name for name in dir(client) if f"`{name}" not in manual] == []
    assert not hasattr(client, "OrgSigner")


def test_a_member_signs_and_anyone_verifies(org, signer):
    bundle = signer.sign(b"x", SERVICE, ttl_seconds=60)
    signed = client.verify(bundle, SERVICE, plaintext=b"x", trust_anchors=org.anchors_text)
    assert (signed.signer, signed.signed_by) == ("alice@example.com", "member")
    assert 89 <= (signed.expires_at - signed.starts_at).total_seconds() <= 91
    with pytest.raises(client.VerificationError) as refusal:
        client.verify(bundle, SERVICE, plaintext=b"x")
    assert refusal.value.step == "dnssec"


@pytest.mark.parametrize("ttl_seconds", [None, 10**18])
def test_a_signature_never_outlasts_the_certificate(org, signer, ttl_seconds):
    bundle = signer.sign(b"x", SERVICE, ttl_seconds=ttl_seconds, encapsulate=True)
    signed = org.verify(bundle)
    assert signed.expires_at == signed.member_certificate.not_after


def test_a_kliento_token_is_verified_from_its_header(org, signer):
    header = "Kliento " + base64.b64encode(signer.sign_kliento(AUDIENCE, {"a": "b"})).decode()
    token = client.verify_kliento(header, AUDIENCE, trust_anchors=org.anchors_text)
    assert (token.signature.signer, token.claims) == ("alice@example.com", {"a": "b"})


def test_a_missing_header_is_refused_like_a_bad_token():
    with pytest.raises(client.VerificationError, match="empty") as refusal:
        client.verify_kliento(None, AUDIENCE)
    assert refusal.value.step == "parsing"


def test_nothing_is_signed_that_verifiers_would_refuse(org, signer):
    with pytest.raises(client.InvalidValue, match="16 KiB"):
        signer.sign_kliento(AUDIENCE, {"a": "b" * 16_000})
    with pytest.raises(client.InvalidValue, match="one second"):
        signer.sign(b"x", SERVICE, ttl_seconds=0)
    assert signer.expires_at == org.chain.expires_at
    with (
        time_machine.travel(signer.expires_at + DAY),
        pytest.raises(client.InvalidValue, match=r"DNSSEC signature .* expired"),
    ):
        signer.sign(b"x", SERVICE)


def test_exchange_gets_a_bundle_or_the_servers_problem(server, alice):
    spec = server.add_spec(alice)
    anchors = server.installation.dns.trust_anchors_text
    bundle = client.exchange(spec["exchangeUrl"], server.token(spec))
    assert client.verify(bundle, SERVICE, trust_anchors=anchors).plaintext == PLAINTEXT
    with pytest.raises(client.RequestFailed, match="sub") as refusal:
        client.exchange(spec["exchangeUrl"], server.token(spec, sub="another"))
    assert (refusal.value.status, refusal.value.problem) == (401, "jwt-verification-invalid-jwt")


def test_exchange_waits_as_told_and_takes_a_new_token_each_time(org, mock, waits):
    bundle, soon = org.sign().der, email.utils.formatdate(time.time() + 20, usegmt=True)
    replies = [
        Reply(429, headers={"Retry-After": "7"}),
        Reply(503, headers={"Retry-After": "0"}),
        Reply(503, headers={"Retry-After": soon}),
        Reply(503, headers={"Retry-After": "whenever"}),
        Reply(503),
        Reply(body=bundle),
    ]
    mock.routes["/x"] = lambda _: replies.pop(0)
    assert client.exchange(f"{mock.url}/x", lambda _: f"{JWT}{len(replies)}") == bundle
    assert waits == [7, 1, pytest.approx(15, abs=5), 1, 2]
    assert len({request.headers["Authorization"] for request in mock.requests}) == 6


@pytest.mark.parametrize(
    ("status", "retry_after", "expected"),
    [(503, "25", [25, 25]), (429, "3600", []), (500, "1", []), (401, "1", [])],
)
def test_exchange_gives_up(mock, waits, status, retry_after, expected):
    mock.routes["/x"] = Reply(status, headers={"Retry-After": retry_after})
    with pytest.raises(client.RequestFailed) as refusal:
        client.exchange(f"{mock.url}/x", JWT)
    assert (refusal.value.status, waits) == (status, expected)


BROKEN = [RawReply(b""), RawReply(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\ncut")]


def test_what_is_transient_is_retried_at_github_and_at_the_exchange(org, mock, waits, monkeypatch):
    bundle = org.sign().der
    at_github = [Reply(500), Reply(502), *BROKEN]
    at_exchange = [Reply(408), Reply(502), Reply(504), *BROKEN, Reply(body=bundle)]
    mock.routes["/token"] = lambda _: at_github.pop() if at_github else Reply.json({"value": JWT})
    mock.routes["/x"] = lambda _: at_exchange.pop(0)
    monkeypatch.setenv("ACTIONS_ID_TOKEN_REQUEST_URL", f"{mock.url}/token")
    monkeypatch.setenv("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "runner-secret")
    assert client.exchange(f"{mock.url}/x", client.github_token, max_wait_seconds=600) == bundle
    assert len(waits) == 9

    mock.routes["/token"] = Reply(403)
    with pytest.raises(client.RequestFailed, match="403"):
        client.exchange(f"{mock.url}/x", client.github_token)
    with HttpServer(tls=True) as untrusted, pytest.raises(client.RequestFailed, match="trusted"):
        client.exchange(f"{untrusted.url}/x", JWT)
    assert len(waits) == 9


def test_slow_attempts_count_towards_the_longest_wait(mock, waits, monkeypatch):
    monkeypatch.setattr(
        "authority.client.bundles.exchanging.monotonic", iter(range(0, 999, 30)).__next__
    )
    mock.routes["/x"] = Reply(504)
    with pytest.raises(client.RequestFailed):
        client.exchange(f"{mock.url}/x", JWT)
    assert waits == [1]


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_no_redirect_is_followed(mock, elsewhere, status):
    mock.routes["/x"] = Reply.redirect(f"{elsewhere.url}/x", status)
    with pytest.raises(client.RequestFailed, match="never follow a redirect"):
        client.exchange(f"{mock.url}/x", JWT)
    assert elsewhere.requests == []


def test_an_answer_that_is_no_signature_bundle_is_refused(org, mock, monkeypatch):
    monkeypatch.setattr(http, "MAX_ANSWER_BYTES", 10_000)
    bodies = {"HTML": b"<html>", "member id": org.member_bundle().to_der(), "large": bytes(10_001)}
    for cause, body in bodies.items():
        mock.routes["/x"] = Reply(body=body)
        with pytest.raises(client.RequestFailed, match=cause):
            client.exchange(f"{mock.url}/x", JWT)


def test_a_server_that_is_down_or_silent_is_retried_and_named(mock, monkeypatch, waits):
    with pytest.raises(client.RequestFailed, match=r"127.0.0.1:\d+: Connection refused") as refusal:
        client.exchange(f"http://127.0.0.1:{free_port()}/x", JWT)
    assert (refusal.value.status, waits) == (None, [1, 2, 4, 8, 16])
    monkeypatch.setattr(http, "TIMEOUT_SECONDS", 0.05)
    mock.routes["/x"] = HANG
    with pytest.raises(client.RequestFailed, match="no answer in"):
        client.exchange(f"{mock.url}/x", JWT)


@pytest.mark.parametrize(
    "url",
    [
        "",
        "example.test/x",
        "ftp://example.test",
        "https://me:secret@example.test",
        "http://127.0.0.1\\@example.test",
        "http://127.0.0.1.example.test",
        "http://localhost.example.test",
        "http://10.0.0.1",
        "https://example.test:99999",
        "https://[::1",
        "https://example.test/a b",
        "https://example.test/\x1b",
    ],
)
def test_an_unsafe_or_malformed_url_is_refused_before_connecting(url):
    with pytest.raises(client.InvalidValue) as refusal:
        http.Connection(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:1", "127.0.0.2", "[::1]:8080"])
def test_plain_http_is_for_loopback(host):
    assert http.Connection(f"http://{host}/x").origin == f"http://{host.lower()}"


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"])
def test_a_private_ca_counts_once_a_variable_names_it(org, monkeypatch, variable):
    bundle = org.sign().der
    with HttpServer(tls=True) as secure:
        secure.routes["/x"] = Reply(body=bundle)
        with pytest.raises(client.RequestFailed, match="certificate is not trusted"):
            client.exchange(f"{secure.url}/x", JWT)
        monkeypatch.setenv(variable, str(secure.ca_bundle))
        assert client.exchange(f"{secure.url}/x", JWT) == bundle


def test_loopback_bypasses_the_proxy(mock, elsewhere, monkeypatch):
    monkeypatch.setenv("http_proxy", elsewhere.url)
    with suppress(client.RequestFailed):
        client.exchange(f"{mock.url}/x", JWT)
    assert (mock.paths, elsewhere.paths) == (["/x"], [])
