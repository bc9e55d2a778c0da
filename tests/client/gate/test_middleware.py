"""The middleware, under Flask and Starlette on real servers."""

import asyncio
import functools
import json
import logging
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager

import flask
import httpx
import pytest
import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.responses import JSONResponse
from starlette.routing import Route, WebSocketRoute
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from werkzeug.serving import make_server

from authority import client
from authority.client.gate.serving import listen
from tests.support.gate import AUDIENCE, CLAIMS, token
from tests.support.load import Target
from tests.support.programs import ROOT, wait_until

EXEMPT = ["/healthz", "/static/*"]
FORGED = {"X-Veraid-Signer": "root@example.com", "X_Veraid_Claims": "{}", "X.Veraid.Id": "0"}


def seen(caller, headers):
    """What an application sees. It then spoils the claims, which must harm no other request."""
    ours = {name.lower(): value for name, value in headers if "veraid" in name.lower()}
    found = caller and {"signer": caller.signer, "claims": dict(caller.claims), "id": caller.id}
    if caller:
        caller.claims.clear()
    return {"caller": found, "headers": ours}


@contextmanager
def under_flask(policy):
    app = flask.Flask(__name__, static_folder=None)
    app.wsgi_app = client.KlientoWsgiMiddleware(app.wsgi_app, policy, exempt_paths=EXEMPT)

    @app.route("/<path:_>")
    def show(_):
        return seen(flask.request.environ["veraid.token"], flask.request.headers.items())

    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    try:
        yield server.port
    finally:
        server.shutdown()


@contextmanager
def under_starlette(policy):
    @asynccontextmanager
    async def lifespan(_):
        yield {"is_started": True}

    def show(request):
        assert request.state.is_started
        return JSONResponse(seen(request.scope["veraid.token"], request.headers.items()))

    async def greet(websocket):
        await websocket.accept()
        await websocket.send_json(seen(websocket.scope["veraid.token"], websocket.headers.items()))
        await websocket.close()

    app = Starlette(
        routes=[WebSocketRoute("/socket", greet), Route("/{_:path}", show)],
        middleware=[Middleware(client.KlientoAsgiMiddleware, policy=policy, exempt_paths=EXEMPT)],
        lifespan=lifespan,
    )
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, root_path="/mounted"))
    with listen("127.0.0.1", 0) as listener:
        port = listener.getsockname()[1]
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            wait_until(lambda: server.started, "uvicorn")
            yield port
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def flask_port(policy):
    with under_flask(policy(claims={"repository": "acme/app"})) as port:
        yield port


@pytest.fixture(scope="module")
def starlette_port(policy):
    with under_starlette(policy(claims={"repository": "acme/app"})) as port:
        yield port


@pytest.fixture(params=["flask_port", "starlette_port"])
def get(request):
    port = request.getfixturevalue(request.param)
    return lambda path, **headers: Target(port, path, headers).ask()


def test_the_application_gets_the_signer_the_claims_and_the_id(get, org):
    header = token(org)
    expected = client.verify_kliento(header, AUDIENCE, trust_anchors=org.anchors_text)
    for _ in range(2):
        answer = json.loads(get("/orders", Authorization=header, **FORGED).body)
        assert answer["caller"] == {"signer": expected.signer, "claims": CLAIMS, "id": expected.id}
        assert answer["headers"] == {
            "x-veraid-signer": "alice@example.com",
            "x-veraid-claims": json.dumps(CLAIMS, separators=(",", ":")),
            "x-veraid-id": expected.id,
        }


def test_a_refused_request_never_reaches_the_application(get, org, stranger, caplog):
    caplog.set_level(logging.INFO, "authority.client.gate")
    cases = {"": 401, "Kliento \xe9": 401, token(stranger): 403, token(org, {}): 403}
    for header, status in cases.items():
        answer = get("/orders", Authorization=header, **FORGED)
        assert (answer.status, json.loads(answer.body)["status"]) == (status, status)
        assert answer.headers["WWW-Authenticate"] == ("Kliento" if status == 401 else None)
    lines = [
        json.loads(r.getMessage()) for r in caplog.records if r.name == "authority.client.gate"
    ]
    assert [line["cause"] for line in lines] == ["missing", "parsing", "signer", "claim"]


@pytest.mark.parametrize("path", ["/healthz", "/healthz?x=1", "/static/css/a.css"])
def test_an_exempt_path_has_no_caller_and_no_forged_one(get, path):
    assert json.loads(get(path, **FORGED).body) == {"caller": None, "headers": {}}


@pytest.mark.parametrize(
    "path",
    [
        "/healthz/more",
        "/healthzz",
        "/healthz%0A",
        "/x/healthz",
        "/orders?/healthz",
        "/static/../orders",
        "/static/%2e%2e/orders",
        "/%ff",
    ],
)
def test_no_other_path_is_exempt(get, path):
    assert get(path).status == 401


def test_a_websocket_is_checked_before_it_opens(starlette_port, org, stranger):
    def greeting(header):
        url, headers = f"ws://127.0.0.1:{starlette_port}/socket", {"Authorization": header}
        try:
            with connect(url, additional_headers=headers | FORGED, proxy=None) as websocket:
                return json.loads(websocket.recv())["headers"]["x-veraid-signer"]
        except InvalidStatus as refusal:
            return refusal.response.status_code

    headers = token(org), "Kliento junk", token(stranger)
    assert list(map(greeting, headers)) == ["alice@example.com", 401, 403]


def test_a_server_that_cannot_refuse_a_websocket_with_a_status_closes_it(policy):
    sent = []

    async def receive():
        return {"type": "websocket.connect"}

    async def send(message):
        sent.append(message)

    middleware = client.KlientoAsgiMiddleware(None, policy())
    with ThreadPoolExecutor() as pool:  # Playwright may have left a loop in this thread.
        scope = {"type": "websocket", "path": "/", "headers": []}
        pool.submit(asyncio.run, middleware(scope, receive, send)).result()
    assert sent == [{"type": "websocket.close", "code": 1008}]


def test_a_single_use_token_passes_once_in_a_process(policy, org):
    headers, once = {"Authorization": token(org)}, policy(single_use=True)
    with under_flask(once) as first, under_starlette(once) as second:
        statuses = [Target(port, "/a", headers).ask().status for port in (first, first, second)]
    assert statuses == [200, 401, 401]


@pytest.mark.parametrize("kind", [client.KlientoWsgiMiddleware, client.KlientoAsgiMiddleware])
def test_a_mistaken_set_up_stops_the_application(kind, policy):
    for wrong, exempt in (policy(audience=None), []), ({}, []), (policy(), ["healthz"]):
        with pytest.raises(client.InvalidValue):
            kind(None, wrong, exempt_paths=exempt)


def test_the_manuals_examples_work(org, monkeypatch):
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/veraid/verifying.md").read_text(), re.S
    )
    policy = functools.partial(client.Policy, trust_anchors=org.anchors_text)
    monkeypatch.setattr(client, "Policy", policy)
    wsgi, asgi = {"__name__": "example"}, {}
    for example, names in zip(examples[:2], (wsgi, asgi), strict=True):
        exec(example, names)
    headers = {"Authorization": token(org)}

    async def get():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(asgi["app"])) as session:
            return (await session.get("http://service/", headers=headers)).json()

    with ThreadPoolExecutor() as pool:
        answer = pool.submit(asyncio.run, get()).result()
    assert answer == wsgi["app"].test_client().get("/", headers=headers).json
    assert (answer["signer"], answer["claims"]) == ("alice@example.com", CLAIMS)
