"""The examples in docs/deploy/gate, with the real programs and a bundle from a real exchange.

Only their addresses and certificates are changed.
"""

import json
import os
import re
from contextlib import contextmanager

import pytest
import requests

from authority import client
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.gate import AUDIENCE, CLAIMS, as_header, policy_options, running_gate, token
from tests.support.http import HttpServer, Reply
from tests.support.load import Target
from tests.support.orgs_in_dns import Org
from tests.support.programs import (
    ROOT,
    free_port,
    is_listening,
    require_program,
    running,
    wait_until,
)

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "docs/deploy/gate"
FORGED = {
    f"X{first}Veraid{second}{name}": "forged"
    for first in "-_.~"
    for second in "-_.+"
    for name in ("Signer", "Claims", "Id")
} | {"x-veraid-signer": "forged", "X_VERAID_SIGNER": "forged"}


def example(name, gate_port, service_port, changes):
    text = (EXAMPLES / name).read_text()
    ports = {":9090": f":{gate_port}", "127.0.0.1:8000": f"127.0.0.1:{service_port}"}
    for old, new in (ports | changes).items():
        assert old in text
        text = text.replace(old, new)
    return text


def nginx(folder, port, *ports):
    changes = {"listen 443 ssl": f"listen 127.0.0.1:{port}", "    ssl_certificate": "# "}
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    settings = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    settings += "access_log off; underscores_in_headers on;"
    user = "user root;" if os.geteuid() == 0 else ""
    site = example("nginx.conf", *ports, changes)
    main = f"daemon off; pid pid; {user} events {{}} http {{ {settings}\n{site} }}"
    (folder / "nginx.conf").write_text(main)
    return [require_program("nginx", "nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]


def caddy(folder, port, *ports):
    site = example("Caddyfile", *ports, {"api.example.com {": f"http://:{port} {{"})
    (folder / "Caddyfile").write_text(f"{{\nadmin off\ndefault_bind 127.0.0.1\n}}\n{site}")
    return [require_program("caddy", "caddy"), "run", "--config", "Caddyfile"]


def traefik(folder, port, *ports):
    changes = {"      tls: {}\n": "", "api.example.com": "127.0.0.1"}
    (folder / "dynamic.yml").write_text(example("traefik.yml", *ports, changes))
    return [
        require_program("traefik", "traefik"),
        f"--entrypoints.websecure.address=127.0.0.1:{port}",
        "--providers.file.filename=dynamic.yml",
        "--global.checknewversion=false",
        "--global.sendanonymoususage=false",
    ]


@contextmanager
def serving(command, folder, port, **environment):
    def is_ready():
        assert process.poll() is None
        return is_listening(port) and Target(port, "/").ask().status != 404

    with running(command, cwd=folder, env={"HOME": str(folder), **environment}) as process:
        wait_until(is_ready, command[0])
        yield lambda path="/orders", **headers: Target(port, path, headers).ask()


@pytest.fixture(scope="module")
def exchanged(server):
    spec = server.onboard(
        "partner.com",
        service_oid=KLIENTO_SERVICE_OID,
        plaintext=kliento_plaintext(AUDIENCE, CLAIMS),
    )
    return as_header(client.exchange(spec["exchangeUrl"], server.token(spec)))


@pytest.fixture(scope="module")
def root(server):
    return server.installation.dns


@pytest.fixture(scope="module")
def org(root):
    return Org.publish(root, "offline.com")


@pytest.fixture(scope="module")
def gate(tmp_path_factory, root):
    folder = tmp_path_factory.mktemp("gate")
    options = policy_options(folder, root.trust_anchors_text, "*@partner.com")
    with running_gate(folder, *options, "--signer", "*@offline.com") as started:
        yield started


@pytest.fixture
def service():
    with HttpServer() as running:
        running.routes["/orders"] = Reply(body=b"orders")
        yield running


def identity(request):
    """As a back end that ignores case and punctuation would read the headers."""
    pairs = [
        (re.sub(r"[\W_]", "-", name.lower()), value) for name, value in request.headers.items()
    ]
    return sorted(pair for pair in pairs if pair[0].startswith(("x-veraid-", "authorization")))


@pytest.mark.parametrize("proxy", [nginx, caddy, traefik])
def test_the_service_sees_the_true_signer_and_no_other(
    proxy, tmp_path, gate, service, exchanged, org, stranger
):
    port, direct = free_port(), gate.ask(exchanged).headers
    expected = sorted((name, direct[name]) for name in direct if name.startswith("x-veraid"))
    assert ("x-veraid-signer", "alice@partner.com") in expected
    with serving(proxy(tmp_path, port, gate.port, service.port), tmp_path, port) as get:
        for more in {}, FORGED, {"Connection": "X-Veraid-Signer, X-Veraid-Claims, X-Veraid-Id"}:
            assert get("/orders?policy=other", Authorization=exchanged, **more).body == b"orders"
            assert identity(service.requests.pop()) == expected

        # The largest token passes, and so do claims that grow when they are written in ASCII.
        large = {"note": "é" * 6000}
        plaintext = json.dumps({"audience": AUDIENCE, "claims": large}, ensure_ascii=False)
        assert get(Authorization=token(org, plaintext=plaintext.encode())).status == 200
        assert json.loads(service.requests.pop().headers["X-Veraid-Claims"]) == large

        posted = requests.post(
            f"http://127.0.0.1:{port}/orders", b"an order", headers={"Authorization": exchanged}
        )
        assert (posted.status_code, service.requests.pop().body) == (200, b"an order")

        missing = get(**FORGED)
        assert (missing.status, missing.headers["WWW-Authenticate"]) == (401, "Kliento")
        assert get(Authorization=token(stranger), **FORGED).status == 403
        assert get("/healthz").status == 401
        assert service.requests == []


@pytest.mark.parametrize(("proxy", "status"), [(nginx, 500), (caddy, 502), (traefik, 500)])
def test_nothing_passes_while_the_gate_is_down(proxy, status, tmp_path, service, exchanged):
    port = free_port()
    with serving(proxy(tmp_path, port, free_port(), service.port), tmp_path, port) as get:
        assert get(Authorization=exchanged, **FORGED).status == status
    assert service.requests == []


def test_the_node_service_asks_the_gate(tmp_path, gate, exchanged, org, stranger):
    command, port = [require_program("node", "nodejs"), EXAMPLES / "server.mjs"], free_port()
    url = f"http://127.0.0.1:{gate.port}/auth"
    with serving(command, tmp_path, port, PORT=str(port), GATE_URL=url) as get:
        caller = json.loads(get(Authorization=exchanged, **FORGED).body)
        assert (caller["signer"], caller["claims"]) == ("alice@partner.com", CLAIMS)
        large = token(org, {"note": "x" * 12_000}, member_name="Zoë")
        assert json.loads(get(Authorization=large).body)["signer"] == "Zoë@offline.com"
        assert (get().status, get().headers["WWW-Authenticate"]) == (401, "Kliento")
        assert get(Authorization=token(stranger)).status == 403
    port, url = free_port(), f"http://127.0.0.1:{free_port()}/auth"
    with serving(command, tmp_path, port, PORT=str(port), GATE_URL=url) as get:
        assert get(Authorization=exchanged).status == 503
