import base64
from urllib.parse import urlencode

import pytest

from tests.support.api import Api, ok, refusal
from tests.support.programs import free_port, is_listening, node_command, running, wait_until


@pytest.fixture
def issuer():
    port = free_port()
    with running([*node_command("oidc_provider.mjs"), str(port)]):
        wait_until(lambda: is_listening(port), "oidc-provider")
        yield f"http://127.0.0.1:{port}/realm"


def grant(issuer, client, audience):
    headers = {
        "Authorization": "Basic " + base64.b64encode(f"{client}:secret".encode()).decode(),
        "Content-Type": "application/x-www-form-urlencoded",
    }
    form = urlencode({"grant_type": "client_credentials", "resource": audience})
    return ok(Api(headers, issuer).post("/token", data=form))["access_token"]


@pytest.mark.any_database
def test_a_real_providers_token_is_exchanged_for_its_own_client_alone(tenants, issuer):
    spec = tenants.add_spec(issuer=issuer)

    own = tenants.exchange(spec, grant(issuer, "workload-1", spec["exchangeUrl"]))
    neighbours = tenants.exchange(spec, grant(issuer, "workload-2", spec["exchangeUrl"]))

    assert tenants.verify(own).member_name == "alice"
    assert refusal(neighbours) == (401, "jwt-verification-invalid-jwt")
