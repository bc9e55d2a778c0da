"""Sphereon's client, which speaks draft 15 of OpenID4VCI, collects our credentials."""

import pytest

from authority.sandbox.dns import DnsRoot
from tests.support.installation import Installation
from tests.support.node_peer import NodePeer
from tests.support.wallets import CLAIMS, IssuingOrg

pytestmark = pytest.mark.slow


class Sphereon(NodePeer):
    script = "sphereon/main.mjs"


@pytest.fixture(scope="module")
def org(tmp_path_factory, provider):
    folder = tmp_path_factory.mktemp("sphereon")
    with DnsRoot() as dns, Installation(folder, dns, provider) as installation:
        server = installation.serve("--no-worker")
        yield IssuingOrg(server.root, server.add_org()["self"])


@pytest.fixture(scope="module")
def client():
    with Sphereon() as running:
        yield running


@pytest.mark.parametrize("flow", ["pre-authorized", "authorization-code"])
@pytest.mark.parametrize(
    ("profile", "dpop", "cnf"), [("haip", True, "jwk"), ("did", True, "kid"), ("did", False, "jwk")]
)
def test_a_credential_is_collected(client, org, flow, profile, dpop, cnf):
    org.change(walletProfile=profile, signedMetadata=profile == "haip")
    offer = org.offer(flow=flow)

    [text] = client.call(
        "receive",
        link=offer["deep_link"],
        txCode=offer.get("tx_code"),
        configId=org.type["configId"],
        useDpop=dpop,
        useDid=cnf == "kid",
    )

    claims = org.verify(text)
    assert (claims["name"], list(claims["cnf"])) == (CLAIMS["name"], [cnf])
