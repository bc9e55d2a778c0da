"""Credo collects and presents our credentials, and we verify those that it issues."""

import secrets
from urllib.parse import parse_qs

import pytest

from authority import jose, sdjwt
from authority.sandbox.dns import DnsRoot
from tests.support.credo import Credo, TlsProxy
from tests.support.http import HttpServer
from tests.support.installation import Installation
from tests.support.node_peer import Refused
from tests.support.presentations import DEGREE, Asked, query_for, trust
from tests.support.wallets import CLAIMS, IssuingOrg

pytestmark = pytest.mark.slow

PROFILES, FLOWS = ["haip", "did"], ["pre-authorized", "authorization-code"]
ISS, SUBJECT = "https://university.example", "CN=Credo issuer"


@pytest.fixture(scope="module")
def proxy():
    with TlsProxy() as running:
        yield running


@pytest.fixture(scope="module")
def web():
    with HttpServer(tls=True) as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider, proxy, web):
    folder = tmp_path_factory.mktemp("credo")
    settings = {"AUTHORITY_PUBLIC_URL": proxy.url, "AUTHORITY_CA_BUNDLE": str(web.ca_bundle)}
    with DnsRoot() as dns, Installation(folder, dns, provider, **settings) as installation:
        replica = installation.serve("--no-worker")
        proxy.upstream = replica.url
        yield replica


@pytest.fixture(scope="module")
def credo(proxy):
    with Credo(proxy.ca_bundle) as running:
        yield running


@pytest.fixture(scope="module")
def new_org(server):
    def make(profile, **settings):
        org = IssuingOrg(server.root, server.add_org(f"{secrets.token_hex(4)}.example")["self"])
        org.change(walletProfile=profile, **settings)
        return org

    return make


@pytest.fixture(scope="module")
def orgs(new_org):
    return {profile: new_org(profile) for profile in PROFILES}


def wallet_for(credo, org):
    return credo.new_wallet(org.wallet["rootCertificate"])


def shown(wallet, asked):
    assert wallet.present(asked) == {"status": 200, "body": {}}
    [credential] = asked.result()["credentials"]["badge"]
    return credential


def failed_checks(wallet, asked):
    assert wallet.present(asked)["status"] == 400
    return [each["check"] for each in asked.result()["check_results"] if not each["passed"]]


def last_request(proxy, path):
    return next(each for each in reversed(proxy.requests) if each.path == path)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    ("flow", "binding", "curve"),
    [
        (FLOWS[0], "jwk", "P-256"),
        (FLOWS[1], "jwk", "Ed25519"),
        (FLOWS[0], "did:key", "Ed25519"),
        (FLOWS[1], "did:key", "P-256"),
        (FLOWS[0], "did:jwk", "P-256"),
    ],
)
def test_a_credential_is_collected_and_accepted_until_it_is_revoked(
    credo, orgs, profile, flow, binding, curve
):
    org = orgs[profile]
    wallet, offer = wallet_for(credo, org), org.offer(flow=flow)

    received = wallet.receive(offer, binding, curve)

    [cnf] = [sdjwt.read_credential(text).jwt.claims["cnf"] for text in received["credentials"]]
    assert cnf["jwk"]["crv"] == curve if binding == "jwk" else cnf["kid"].startswith(binding)
    assert not received["isMetadataSigned"]
    assert received["typeMetadata"]["vct"] == org.type["vct"]
    assert org.api.read(offer["self"])["notification"] == "credential_accepted"
    credential = shown(wallet, Asked(org))
    assert credential["issuer"] == org.wallet["issuer" if profile == "haip" else "did"]
    assert credential["claims"] == {"name": CLAIMS["name"]}

    org.api.post(f"{org.records()[0]['self']}/revoke")
    assert failed_checks(wallet, Asked(org)) == ["status"]


@pytest.mark.parametrize("profile", PROFILES)
def test_a_batch_is_collected_though_only_its_proofs_name_a_client(credo, proxy, orgs, profile):
    wallet = wallet_for(credo, orgs[profile])

    received = wallet.receive(orgs[profile].offer(), "did:jwk", count=3)

    assert len({sdjwt.holder_key(sdjwt.read_credential(t)) for t in received["credentials"]}) == 3
    assert b"client_id" not in parse_qs(last_request(proxy, f"/v1/token/{orgs[profile].name}").body)
    proofs = jose.read_json(last_request(proxy, "/credential").body)["proofs"]["jwt"]
    assert {jose.read_jwt(each).claims["iss"] for each in proofs} == {"credo-wallet"}


@pytest.mark.parametrize("profile", PROFILES)
def test_each_attested_key_gets_a_credential(credo, proxy, new_org, profile):
    provider, stranger = credo.new_issuer(), credo.new_issuer()
    org = new_org(profile, walletProviders=provider["entry"]["rootCertificate"])

    for flow in FLOWS:
        for sent, without in ("attestation", None), ("jwt", "attestation"):
            wallet = wallet_for(credo, org)
            batch = wallet.receive(
                org.offer(flow=flow), count=3, provider=provider, without=without
            )
            keys = {sdjwt.holder_key(sdjwt.read_credential(text)) for text in batch["credentials"]}
            proofs = jose.read_json(last_request(proxy, "/credential").body)["proofs"]
            assert (len(keys), list(proofs), len(proofs[sent])) == (3, [sent], 1)
            assert shown(wallet, Asked(org))["claims"] == {"name": CLAIMS["name"]}
    for unknown in stranger, None:
        with pytest.raises(Refused, match="invalid_client"):
            wallet.receive(org.offer(), provider=unknown)


@pytest.mark.parametrize("profile", PROFILES)
def test_signed_metadata_is_accepted(credo, new_org, profile):
    org = new_org(profile, signedMetadata=True)

    assert wallet_for(credo, org).receive(org.offer())["isMetadataSigned"]


def test_credo_needs_the_root_of_an_org_in_haip(credo, orgs):
    wallet = credo.new_wallet(credo.new_issuer()["entry"]["rootCertificate"])

    with pytest.raises(Refused, match="trusted certificate"):
        wallet.receive(orgs["haip"].offer())


def test_an_encrypted_answer_leads_back_to_the_same_device(credo, orgs):
    org = orgs["did"]
    wallet = wallet_for(credo, org)
    wallet.receive(org.offer())
    asked = Asked(org, response_mode="direct_post.jwt", redirect_uri="https://app.example/done")

    code = wallet.present(asked)["body"]["redirect_uri"].removeprefix("https://app.example/done")

    assert (asked.result()["status"], asked.result(code)["status"]) == ("pending", "completed")


@pytest.mark.parametrize(
    ("issuer_options", "options", "name"),
    [
        ({"iss": ISS, "dns_name": "university.example"}, {}, ISS),
        ({"iss": f"{ISS}/law", "dns_name": "university.example"}, {"binding": "did:key"}, SUBJECT),
        ({}, {"binding": "did:jwk"}, SUBJECT),
        ({"curve": "P-384"}, {"curve": "P-384"}, SUBJECT),
        ({"method": "jwk"}, {"typ": "vc+sd-jwt"}, None),
        ({"method": "jwk", "curve": "P-384"}, {"binding": "did:key", "curve": "P-384"}, None),
        ({"method": "key", "curve": "Ed25519"}, {"binding": "did:jwk", "curve": "Ed25519"}, None),
    ],
)
def test_credos_own_credential_passes_from_when_it_is_trusted_until_it_is_suspended(
    credo, web, orgs, issuer_options, options, name
):
    org, issuer = orgs["haip"], credo.new_issuer(**issuer_options)
    wallet, path = wallet_for(credo, org), f"/{secrets.token_hex(4)}"
    uri, degree = web.url + path, {"subject": "Mathematics", "grade": "A"}
    payload = {"vct": DEGREE, "status": {"status_list": {"idx": 1, "uri": uri}}, "degree": degree}
    hidden = {"_sd": ["degree"], "_sd_decoy": 2, "degree": {"_sd": list(degree)}}
    wallet.receive_from(issuer, payload, hidden, **options)
    query = query_for(DEGREE, claims=[{"path": ["degree", "subject"]}])
    web.routes[path] = credo.status_list(issuer, uri, [1, 0, 1, 0])
    assert failed_checks(wallet, Asked(org, query)) == ["issuer"]

    trust(org, **issuer["entry"])
    assert shown(wallet, Asked(org, query)) == {
        "issuer": name or issuer["entry"]["did"],
        "vct": DEGREE,
        "claims": {"degree": {"subject": "Mathematics"}},
    }

    web.routes[path] = credo.status_list(issuer, uri, [0, 2, 0, 0])
    assert failed_checks(wallet, Asked(org, query)) == ["status"]
