"""The callers' auth object, with real clients. The exchange is played by a server on loopback."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import requests

from authority import client
from tests.support.gate import bundle
from tests.support.http import HttpServer, Reply

JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln"


def with_requests(url, auth):
    with requests.Session() as session:
        session.trust_env = False
        return session.get(url, auth=auth)


def with_httpx(url, auth):
    return httpx.get(url, auth=auth, follow_redirects=True, trust_env=False, verify=False)


def with_async_httpx(url, auth):
    async def get():
        async with httpx.AsyncClient(auth=auth, trust_env=False, verify=False) as session:
            return await session.get(url, follow_redirects=True)

    with ThreadPoolExecutor() as pool:  # Playwright may have left a loop in this thread.
        return pool.submit(asyncio.run, get()).result()


@pytest.fixture(params=[with_requests, with_httpx, with_async_httpx])
def get(request):
    return request.param


@pytest.fixture
def service():
    with HttpServer() as running:
        yield running


@pytest.fixture
def auth_for(mock, org):
    def make(audience, **options):
        mock.routes["/x"] = lambda _: Reply(body=bundle(org, audience=audience))
        return client.KlientoAuth(f"{mock.url}/x", JWT, **options)

    return make


def sent_to(server):
    return [request.headers["Authorization"] for request in server.requests]


def test_one_exchange_serves_many_requests(get, auth_for, service, mock, org):
    auth = auth_for(service.url)
    for path in ("", "/a", "/b?c"):
        get(service.url + path, auth)
    [header] = set(sent_to(service))
    token = client.verify_kliento(header, service.url, trust_anchors=org.anchors_text)
    assert (token.signer, sent_to(mock)) == ("alice@example.com", [f"Bearer {JWT}"])


def test_for_a_single_use_gate_each_request_has_its_own(get, auth_for, service):
    auth = auth_for(service.url, single_use=True)
    get(service.url, auth)
    get(service.url, auth)
    assert len(set(sent_to(service)) - {None}) == 2


def test_another_origin_never_gets_it(get, auth_for, service, elsewhere, caplog):
    auth = auth_for(service.url)
    service.routes["/away"] = Reply.redirect(f"{elsewhere.url}/landing")
    get(elsewhere.url, auth)
    get(f"{service.url}/away", auth)
    assert sent_to(elsewhere) == [None, None]
    assert f"only for {service.url}" in caplog.text


def test_a_redirect_keeps_it_only_within_the_audience(get, auth_for, service):
    service.routes["/api/a"], service.routes["/api/b"] = map(Reply.redirect, ["b", "/other"])
    get(f"{service.url}/api/a?next=/..", auth_for(f"{service.url}/api"))
    assert list(map(bool, sent_to(service))) == [True, True, False]


def test_so_does_one_that_is_traced_and_followed_by_hand(auth_for, service):
    service.routes["/api"], events = Reply.redirect("/other"), []
    trace = {"trace": lambda event, _: events.append(event)}
    auth = auth_for(f"{service.url}/api")
    with httpx.Client(auth=auth, trust_env=False, verify=False) as session:
        session.send(session.get(f"{service.url}/api", extensions=trace).next_request)
    assert list(map(bool, sent_to(service))) == [True, False]
    assert events.count("http11.send_request_headers.started") == 2


def test_httpx_sends_it_through_a_proxy(auth_for, service, elsewhere):
    url = f"{service.url}/api"
    httpx.get(url, auth=auth_for(url), proxy=elsewhere.url, trust_env=False, verify=False)
    assert list(map(bool, sent_to(elsewhere))) == [True]


@pytest.mark.parametrize(
    ("audience", "url", "is_sent"),
    [
        ("https://api.example.com", "https://API.example.com:443/a", True),
        ("https://API.example.com:443/", "https://api.example.com", True),
        ("https://bücher.example", "https://xn--bcher-kva.example/a", True),
        ("https://api.example.com/v1/", "https://api.example.com/v1?a", True),
        ("https://api.example.com/v1", "https://api.example.com/v1/a", True),
        ("https://api.example.com/v1", "https://api.example.com/v10", False),
        ("https://api.example.com/v1", "https://api.example.com/v1/../v2", False),
        ("https://api.example.com/v1", "https://api.example.com/v1/%2e%2e%2fv2", False),
        ("https://api.example.com", "http://api.example.com", False),
        ("https://api.example.com", "https://api.example.com:8443", False),
        ("https://api.example.com", "https://api.example.com.evil.example", False),
        ("https://api.example.com", "https://api.example.com@evil.example", False),
    ],
)
def test_which_urls_are_the_audiences(auth_for, audience, url, is_sent):
    """The requests are only prepared, and none is sent."""
    auth = auth_for(audience)
    for request in requests.Request("GET", url).prepare(), httpx.Request("GET", url):
        assert auth(request).headers.get("Authorization", "").startswith("Kliento ") == is_sent


def test_an_audience_that_is_no_url_needs_one(auth_for, service, elsewhere, mock):
    with pytest.raises(client.InvalidValue, match="send_to"):
        with_requests(service.url, auth_for("api://billing"))
    auth = auth_for("api://billing", send_to=service.url)
    with_requests(elsewhere.url, auth)
    assert (sent_to(elsewhere), len(mock.requests)) == ([None], 1)
    with_requests(service.url, auth)
    assert sent_to(service)[0].startswith("Kliento ")


def test_plain_http_beyond_this_machine_must_be_allowed(auth_for):
    request = requests.Request("GET", "http://api.example.com").prepare()
    with pytest.raises(client.InvalidValue, match="Plain HTTP"):
        auth_for("http://api.example.com")(request)
    assert "Authorization" in auth_for("http://api.example.com", allow_http=True)(request).headers


def test_a_refused_bundle_is_not_sent_again(get, auth_for, service):
    auth = auth_for(service.url)
    service.routes["/no"] = Reply(401, headers={"WWW-Authenticate": "Kliento"})
    service.routes["/forbidden"] = Reply(403)
    assert [get(service.url + path, auth).status_code for path in ("/forbidden", "/no", "/")] == [
        403,
        401,
        404,
    ]
    first, second, third = sent_to(service)
    assert first == second != third


def test_nothing_is_sent_if_the_exchange_refuses_or_is_for_another_service(
    get, auth_for, service, mock, org
):
    auth = auth_for(service.url)
    mock.routes["/x"] = Reply(403)
    with pytest.raises(client.RequestFailed):
        get(service.url, auth)
    mock.routes["/x"] = Reply(body=org.sign().der)
    with pytest.raises(client.InvalidValue, match="no Kliento token"):
        get(service.url, auth)
    assert service.requests == []


def test_it_does_without_httpx():
    code = "import sys; sys.modules['httpx'] = None; from authority.client import KlientoAuth"
    subprocess.run([sys.executable, "-c", code], check=True)
