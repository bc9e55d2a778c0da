"""A wallet made of other people's libraries collects our credentials, and verifies them."""

import secrets

import pytest

from authority import jose
from tests.support.command import serving
from tests.support.node_peer import Refused
from tests.support.npm_wallet import NpmWallet, private_jwk
from tests.support.sdjwt import CertificateAuthority
from tests.support.softhsm import make_token
from tests.support.wallets import CLAIMS, DISPLAY, LOGO, IssuingOrg

FLOWS = ["pre-authorized", "authorization-code"]
ALGORITHMS = {"haip": "ES256", "did": "EdDSA"}


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider):
    with serving(tmp_path_factory.mktemp("wallets"), provider) as replica:
        yield replica


@pytest.fixture(scope="module")
def wallet():
    with NpmWallet() as running:
        yield running


@pytest.fixture(scope="module")
def orgs(server):
    return {profile: new_org(server, profile) for profile in ALGORITHMS}


def new_org(server, profile):
    org = server.add_org(f"org-{secrets.token_hex(4)}.example")
    return IssuingOrg(server.root, org["self"], profile)


def assert_verifies_until_revoked(wallet, org, held):
    described = org.wallet
    verified = wallet.verify(held, described["rootCertificate"])
    payload = verified["payload"]
    assert verified["header"]["alg"] == ALGORITHMS[described["profile"]]
    assert payload["iss"] == described["issuer" if described["profile"] == "haip" else "did"]
    assert payload["vct"] == verified["type"]["vct"] == org.type["vct"]
    assert payload["cnf"]["jwk"]["x"] == held["key"]["x"]
    assert {name: payload[name] for name in CLAIMS} == CLAIMS

    assert org.api.post(f"{org.records()[0]['self']}/revoke").status_code == 204

    with pytest.raises(Refused, match="Status is not valid"):
        wallet.verify(held, described["rootCertificate"])


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize(("profile", "dpop"), [("haip", True), ("did", True), ("did", False)])
def test_a_credential_is_collected_verified_and_revoked(wallet, orgs, profile, flow, dpop):
    org = orgs[profile]

    received = wallet.receive(offer := org.offer(flow=flow), dpop=dpop)

    assert org.api.read(offer["self"])["notification"] == "credential_accepted"
    assert received["tokenType"] == ("DPoP" if dpop else "Bearer")
    assert_verifies_until_revoked(wallet, org, *received["held"])


@pytest.mark.parametrize("flow", FLOWS)
def test_haip_issues_nothing_without_dpop(wallet, orgs, flow):
    offer = orgs["haip"].offer(flow=flow)

    with pytest.raises(Refused, match="invalid_dpop_proof"):
        wallet.receive(offer, dpop=False)

    assert orgs["haip"].api.read(offer["self"])["state"] == "waiting"


def test_a_batch_for_ed25519_keys_is_collected_with_a_transaction_code(wallet, orgs):
    org = orgs["did"]

    held = wallet.receive(org.offer(tx_code=True), algorithm="EdDSA", count=10)["held"]

    payloads = [wallet.verify(each)["payload"] for each in held]
    assert [each["cnf"]["jwk"]["x"] for each in payloads] == [each["key"]["x"] for each in held]
    assert len({each["status"]["status_list"]["idx"] for each in payloads}) == 10


@pytest.mark.parametrize("flow", FLOWS)
def test_a_wallet_asks_by_authorization_details_and_reports_a_failure(wallet, orgs, flow):
    offer = orgs["haip"].offer(flow=flow)

    received = wallet.receive(offer, byDetails=True, event="credential_failure")

    assert [len(each["credential_identifiers"]) for each in received["details"]] == [1]
    assert orgs["haip"].api.read(offer["self"])["notification"] == "credential_failure"


@pytest.mark.parametrize("profile", ALGORITHMS)
def test_a_wallet_checks_signed_metadata_and_reads_the_card(server, wallet, profile):
    org = new_org(server, profile)
    root = org.wallet["rootCertificate"]
    assert org.api.patch(org.type["self"], {"display": DISPLAY}).status_code == 204
    assert not wallet.receive(org.offer(), trusted={"root": root})["isMetadataSigned"]
    org.change(signedMetadata=True)

    received = wallet.receive(org.offer(), trusted={"root": root})

    assert received["isMetadataSigned"]
    assert received["metadata"].items() >= org.metadata.items()
    [english, _] = wallet.verify(*received["held"], root)["type"]["display"]
    assert english["rendering"]["simple"]["logo"]["uri"] == LOGO
    if root:
        with pytest.raises(Refused, match="lead to the root"):
            wallet.receive(org.offer(), trusted={"root": CertificateAuthority().pem})


@pytest.mark.parametrize(("flow", "proof"), [(FLOWS[0], "jwt"), (FLOWS[1], "attestation")])
def test_only_an_attested_wallet_collects_from_an_org_that_has_providers(
    server, wallet, flow, proof
):
    org, authority, key = (
        new_org(server, "haip"),
        CertificateAuthority(),
        jose.generate_private_key(),
    )
    org.change(walletProviders=[authority.pem])
    certified = authority.certify("https://wallet.example", jose.Signer.from_private_key(key))
    offer = org.offer(flow=flow)

    with pytest.raises(Refused, match="invalid_client"):
        wallet.receive(offer)
    provider = {"key": private_jwk(key), **certified.header}
    held = wallet.receive(offer, provider=provider, proofType=proof, count=3)["held"]

    bound = [org.verify(each["credential"])["cnf"]["jwk"]["x"] for each in held]
    assert (len(bound), bound) == (3, [each["key"]["x"] for each in held])
    assert_verifies_until_revoked(wallet, org, held[-1])


@pytest.mark.any_database
def test_both_profiles_sign_inside_an_hsm(installation, wallet, tmp_path):
    token = make_token(tmp_path / "hsm")
    replica = installation.serve("--no-worker", KMS_ADAPTER="PKCS11", **token.environment)

    for profile, flow in zip(ALGORITHMS, FLOWS, strict=True):
        org = new_org(replica, profile)
        [held] = wallet.receive(org.offer(flow=flow))["held"]

        assert_verifies_until_revoked(wallet, org, held)
        created = org.api.read_all(f"{org.path}/events?type=wallet-key-created")
        assert {event["details"]["keyStore"] for event in created} == {"PKCS11"}
