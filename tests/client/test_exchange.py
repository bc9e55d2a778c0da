"""`veraid exchange`. GitHub and Google's metadata server are played by a server on loopback."""

import base64
from urllib.parse import parse_qs

import pytest

from authority import client
from tests.support.api import PLAINTEXT, WORKLOAD
from tests.support.command import anchors_option, private_pem
from tests.support.http import Reply
from tests.support.orgs_in_dns import SERVICE

JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln"
IDENTITY = "/computeMetadata/v1/instance/service-accounts/default/identity"


@pytest.fixture
def veraid(veraid, elsewhere):
    return veraid.using(GCE_METADATA_HOST=elsewhere.url.removeprefix("http://"))


@pytest.fixture
def spec(server, alice):
    return server.add_spec(alice)


@pytest.fixture
def plaintext_of(server):
    anchors = server.installation.dns.trust_anchors_text
    return lambda bundle: client.verify(bundle, SERVICE, trust_anchors=anchors).plaintext


@pytest.fixture
def mint(provider):
    return lambda request: provider.mint(parse_qs(request.query)["audience"][0], sub=WORKLOAD)


@pytest.fixture
def url(mock, org):
    """An exchange URL that records what it is sent."""
    mock.routes["/x"] = Reply(body=org.sign().der)
    return f"{mock.url}/x"


def test_a_token_file_becomes_an_owner_only_bundle_that_verifies(veraid, server, spec, domain):
    veraid.file("token", f"{server.token(spec)}\r\n".encode("utf-16"))
    veraid.file("out", "an older bundle")
    overruled = veraid.using(VERAID_TOKEN=JWT)
    assert (
        overruled("exchange", spec["exchangeUrl"], "--token-file", "token", "-o", "out").out == ""
    )
    assert (veraid.directory / "out").stat().st_mode & 0o777 == 0o600
    result = veraid("verify", "out", "--service", SERVICE, *anchors_option(server))
    assert result.out.startswith(f"Valid: signed by alice@{domain}")


def test_the_token_may_come_from_a_variable_or_a_pipe(veraid, server, spec, plaintext_of):
    token, url = server.token(spec), spec["exchangeUrl"]
    assert plaintext_of(veraid.using(VERAID_TOKEN=token)("exchange", url).data) == PLAINTEXT
    piped = veraid.run("exchange", url, "--token-file", "-", "--base64", input=token.encode())
    assert plaintext_of(base64.b64decode(piped.data.rstrip(), validate=True)) == PLAINTEXT


def test_on_github_actions_it_gets_the_token_itself(veraid, spec, mock, mint, plaintext_of):
    mock.routes["/token"] = lambda request: Reply.json({"value": mint(request)})
    job = veraid.using(
        ACTIONS_ID_TOKEN_REQUEST_URL=f"{mock.url}/token?api-version=2.0",
        ACTIONS_ID_TOKEN_REQUEST_TOKEN="runner-secret",
    )
    assert plaintext_of(job("exchange", spec["exchangeUrl"]).data) == PLAINTEXT
    (request,) = mock.requests
    assert request.headers["Authorization"] == "Bearer runner-secret"
    assert parse_qs(request.query) == {"api-version": ["2.0"], "audience": [spec["exchangeUrl"]]}


def test_a_job_without_the_permission_is_told_which(veraid, url):
    assert "id-token: write" in veraid.using(GITHUB_ACTIONS="true").run("exchange", url).failure(2)


def test_google_is_asked_for_the_full_token(veraid, server, alice, elsewhere, mint, plaintext_of):
    spec = server.add_spec(alice, audience="api://billing")
    elsewhere.routes[IDENTITY] = lambda request: Reply(body=mint(request).encode())
    result = veraid("exchange", spec["exchangeUrl"], "--google", "--audience", "api://billing")
    assert plaintext_of(result.data) == PLAINTEXT
    (request,) = elsewhere.requests
    assert request.headers["Metadata-Flavor"] == "Google"
    assert parse_qs(request.query)["format"] == ["full"]


def test_with_no_token_it_neither_probes_nor_sends_an_admins(veraid, url, mock, elsewhere):
    admin = veraid.using(VERAID_ADMIN_TOKEN=JWT, VERAID_API_KEY="veraid_00")
    assert "There is no token" in admin.run("exchange", url).failure(2)
    assert mock.requests == elsewhere.requests == []
    admin.using(VERAID_TOKEN=f"{JWT}w")("exchange", url)
    assert mock.requests[0].headers.get_all("Authorization") == [f"Bearer {JWT}w"]
    assert "veraid_00" not in str(mock.requests[0].headers)


def test_another_secret_is_neither_sent_nor_shown(veraid, url, mock):
    result = veraid.run("exchange", url, "--token-file", veraid.file("key", private_pem()))
    assert result.failure(2) == "Error: The token is not a JWT: it seems to be a private key.\n"
    assert JWT not in veraid.run("exchange", url, "--token-file", JWT).failure(2)
    assert mock.requests == []


def test_a_refusal_shows_its_detail_and_keeps_the_old_file(veraid, server, spec):
    old = veraid.file("out", "an older bundle")
    stranger = veraid.using(VERAID_TOKEN=server.token(spec, sub="another"))
    line = stranger.run("exchange", spec["exchangeUrl"], "-o", old).failure(1)
    assert "sub" in line
    assert line.endswith("(401 jwt-verification-invalid-jwt)\n")
    assert [path.read_text() for path in veraid.directory.iterdir()] == ["an older bundle"]


def test_it_retries_with_the_token_file_read_afresh(veraid, url, mock):
    token, bundle = veraid.file("token", JWT), mock.routes["/x"]

    def busy(_):
        token.write_text(f"{JWT}new")
        mock.routes["/x"] = bundle
        return Reply.json({"type": "a/b", "detail": "Busy\x1b."}, 503, {"Retry-After": "1"})

    mock.routes["/x"] = busy
    result = veraid("exchange", url, "--token-file", token)
    assert (result.data, result.err) == (bundle.body, "Busy\\x1b. (503 b) Trying again in 1 s.\n")
    assert mock.requests[1].headers["Authorization"] == f"Bearer {JWT}new"


def test_a_bad_destination_spends_no_token(veraid, url, mock):
    veraid = veraid.using(VERAID_TOKEN=JWT)
    assert "this is a terminal" in veraid.on_terminal("exchange", url).failure(2)
    assert "Cannot write absent/out" in veraid.run("exchange", url, "-o", "absent/out").failure(1)
    assert mock.requests == []


def test_a_terminal_may_have_base64(veraid, url, mock):
    shown = veraid.using(VERAID_TOKEN=JWT).on_terminal("exchange", url, "--base64")
    assert base64.b64decode(shown.data) == mock.routes["/x"].body


def test_a_full_disk_is_reported(veraid, url):
    result = veraid.using(VERAID_TOKEN=JWT).run("exchange", url, "-o", "/dev/full")
    assert "No space left" in result.failure(1)


def test_plain_http_needs_consent_and_then_takes_the_proxy(veraid, mock, org):
    url = "http://authority.test/x"
    mock.routes[url] = Reply(body=org.sign().der)
    veraid.file(".netrc", "default login me password secret\n")
    proxied = veraid.using(VERAID_TOKEN=JWT, HTTP_PROXY=mock.url)
    assert "--allow-http" in proxied.run("exchange", url).failure(2)
    assert mock.requests == []
    assert proxied("exchange", url, "--allow-http").data == mock.routes[url].body
    assert mock.requests[0].headers["Authorization"] == f"Bearer {JWT}"
