"""Bundles taken over HTTP from `serve`, with DNS from ldns and NSD, before the official library."""

import base64
from datetime import UTC, datetime, timedelta

import pytest

from authority.veraid import TEST_SERVICE_OID
from tests.support.api import PLAINTEXT, refusal
from tests.support.installation import Installation
from tests.support.nsd import RSA, Nsd, Org
from tests.support.official import Official
from tests.support.tenants import private_key, public_key_base64

pytestmark = pytest.mark.any_database

LONG_DOMAIN = f"{'a' * 40}.{'b' * 31}.example"
CHINESE_NAME = "汉字名" * 10

# Each org: its name in a bundle, its key size, and how it is served.
ORGS = {
    "example.com": ("example.com", 2048, {"algorithm": RSA}),
    "bücher.example": ("xn--bcher-kva.example", 3072, {}),
    LONG_DOMAIN: (LONG_DOMAIN, 4096, {"zone": LONG_DOMAIN.partition(".")[2]}),
    "team.example.org": ("team.example.org", 2048, {"zone": "example.org"}),
    "example.net": ("example.net", 2048, {"zone": "_veraid.example.net"}),
}
FAULTS = {
    "unsigned": "unsigned-zone",
    "no-ds": "no-ds",
    "bogus": "bogus-signature",
    "expired": "expired-signature",
    "cname": "cname",
    "wildcard": "wildcard",
    "split": "split-record",
}


@pytest.fixture(scope="module")
def nsd(tmp_path_factory):
    with Nsd(tmp_path_factory.mktemp("nsd")) as server:
        yield server


@pytest.fixture(scope="module")
def replica(tmp_path_factory, nsd, provider, database_environment):
    folder = tmp_path_factory.mktemp("serve")
    with Installation(folder, nsd, provider, **database_environment()) as installation:
        yield installation.serve()


@pytest.fixture(scope="module")
def orgs(replica, nsd):
    orgs = {
        name: replica.root.create("/orgs", {"name": name, "keySize": size})
        for name, (_, size, _) in ORGS.items()
    }
    nsd.publish({name: Org([orgs[name]["txtRecordRdata"]], **ORGS[name][2]) for name in ORGS})
    return orgs


@pytest.fixture(scope="module")
def official():
    with Official() as library:
        yield library


@pytest.mark.parametrize("member_name", ["alice", None, CHINESE_NAME], ids=["named", "bot", "zh"])
@pytest.mark.parametrize("org_name", ORGS)
def test_the_official_verifier_accepts_our_bundles(
    replica, nsd, orgs, official, org_name, member_name
):
    member = replica.add_member(orgs[org_name], member_name)
    spec = replica.add_spec(member)
    body = {"publicKey": public_key_base64(private_key()), "serviceOid": TEST_SERVICE_OID}
    member_bundle = replica.root.get(replica.root.create(member["publicKeys"], body)["bundle"])
    as_text = {"Accept": "application/vnd.veraid.signature-bundle+base64"}
    soon = datetime.now(UTC) + timedelta(minutes=5)

    bundles = [
        ("org", replica.exchange(spec).content),
        ("org", base64.b64decode(replica.exchange(spec, headers=as_text).content, validate=True)),
        (
            "member",
            official.sign_as_member(
                member_bundle.content, private_key(), PLAINTEXT, TEST_SERVICE_OID, soon, True
            ),
        ),
    ]

    for signer, bundle in bundles:
        assert official.verify(bundle, TEST_SERVICE_OID, nsd.trust_anchors_text) == {
            "org": ORGS[org_name][0],
            "user": member_name,
            "signer": signer,
            "plaintext": PLAINTEXT,
        }


def test_a_broken_zone_gets_its_diagnosis_and_no_bundle(replica, nsd):
    orgs = {fault: replica.root.create("/orgs", {"name": f"{fault}.example"}) for fault in FAULTS}
    nsd.publish({org["name"]: Org([org["txtRecordRdata"]], fault=f) for f, org in orgs.items()})

    for fault, org in orgs.items():
        assert replica.root.read(org["dns"])["problem"] == FAULTS[fault]
        response = replica.exchange(replica.add_spec(replica.add_member(org)))
        assert refusal(response) == (503, "dnssec-chain-retrieval-failed")
        assert response.json()["diagnosis"] == FAULTS[fault]
