"""A wallet and an issuer made of other people's libraries, against our verifier."""

import secrets
import time

import pytest

from authority.sandbox.dns import DnsRoot
from tests.support.api import Api, bearer
from tests.support.http import HttpServer
from tests.support.installation import Installation
from tests.support.npm_wallet import NpmWallet
from tests.support.presentations import (
    CHECKS,
    DEGREE,
    Asked,
    OutsideIssuer,
    query_for,
    trust,
    wanted,
)
from tests.support.wallets import CLAIMS, IssuingOrg


@pytest.fixture(scope="module")
def web():
    with HttpServer(tls=True) as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider, web):
    folder, settings = (
        tmp_path_factory.mktemp("verifier"),
        {"AUTHORITY_CA_BUNDLE": str(web.ca_bundle)},
    )
    with DnsRoot() as dns, Installation(folder, dns, provider, **settings) as installation:
        yield installation.serve("--no-worker")


@pytest.fixture(scope="module")
def wallet():
    with NpmWallet() as running:
        yield running


@pytest.fixture(scope="module")
def orgs(server):
    return {
        profile: IssuingOrg(server.root, server.add_org(f"{profile}.example")["self"], profile)
        for profile in ("haip", "did")
    }


def present(wallet, asked, *held, **options):
    return wallet.present(asked.link, *held, root=asked.org.wallet["rootCertificate"], **options)


def failed_checks(asked):
    return [each["check"] for each in asked.result()["check_results"] if not each["passed"]]


@pytest.mark.parametrize(
    ("profile", "mode", "enc", "algorithm"),
    [
        ("haip", "direct_post.jwt", "A128GCM", "ES256"),
        ("haip", "direct_post.jwt", "A256GCM", "EdDSA"),
        ("did", "direct_post", None, "EdDSA"),
        ("did", "direct_post.jwt", "A128GCM", "ES256"),
    ],
)
def test_a_credential_is_accepted_until_it_is_revoked(wallet, orgs, profile, mode, enc, algorithm):
    org = orgs[profile]
    [held] = wallet.receive(org.offer(), algorithm=algorithm)["held"]
    asked, again = (Asked(org, response_mode=mode) for _ in range(2))

    answer = present(wallet, asked, held, enc=enc, disclose_all=True)

    assert answer == {"status": 200, "body": {}, "mode": mode, "isDraft": False}
    result = asked.result()
    assert [each["check"] for each in result["check_results"] if each["passed"]] == CHECKS
    assert [each["claims"] for each in result["credentials"]["badge"]] == [{"name": CLAIMS["name"]}]

    org.api.post(f"{org.records()[0]['self']}/revoke")
    assert present(wallet, again, held, enc=enc)["status"] == 400
    assert failed_checks(again) == ["status"]


def test_two_credentials_are_presented_on_the_same_device(wallet, orgs):
    org = orgs["haip"]
    held = wallet.receive(org.offer(), count=2)["held"]
    query = {
        "credentials": [
            wanted(org.type["vct"], "name", multiple=True),
            wanted(DEGREE, id="degree"),
        ],
        "credential_sets": [{"options": [["degree"], ["badge"]]}],
    }
    asked = Asked(org, query, redirect_uri="https://app.example/done")

    target, _, code = present(wallet, asked, *held)["body"]["redirect_uri"].partition("?")

    assert (target, asked.result()["status"]) == ("https://app.example/done", "pending")
    assert len(asked.result(f"?{code}")["credentials"]["badge"]) == 2


@pytest.mark.parametrize("kind", ["did:key", "did:web", "x509"])
def test_an_outside_credential_passes_once_trusted_and_not_before(wallet, orgs, web, kind):
    org, outside = orgs["haip"], OutsideIssuer(kind, web, name=f"u{secrets.token_hex(4)}")
    payload = {
        "iss": outside.iss,
        "vct": DEGREE,
        "iat": int(time.time()),
        "status": {"status_list": {"idx": 7, "uri": outside.status_uri}},
        "degree": {"subject": "Mathematics", "grade": "A"},
        "honours": ["first", "second"],
    }
    hidden = {
        "_sd": ["degree"],
        "_sd_decoy": 2,
        "degree": {"_sd": ["subject", "grade"]},
        "honours": {"_sd": [0, 1]},
    }
    held = wallet.issue(outside.private_key, outside.signer.header, payload, hidden)
    query = query_for(DEGREE, claims=[{"path": ["degree", "subject"]}, {"path": ["honours", 1]}])
    before, after = Asked(org, query), Asked(org, query)

    assert present(wallet, before, held)["status"] == 400
    assert failed_checks(before) == ["issuer"]
    assert not [path for path in web.paths if outside.name in path]
    trust(org, **outside.entry)
    assert present(wallet, after, held)["status"] == 200

    claims = {"degree": {"subject": "Mathematics"}, "honours": [None, "second"]}
    shown = {"issuer": outside.iss, "vct": DEGREE, "claims": claims}
    assert after.result()["credentials"] == {"badge": [shown]}


@pytest.mark.parametrize("profile", ["haip", "did"])
def test_sphereons_client_accepts_our_domain_linkage(server, wallet, orgs, profile):
    org = orgs[profile]
    [admin] = org.api.read_all("/me")
    login = org.nobody.create(
        "/v1/auth/login", {"uuid": admin["id"], "password": org.api_key["key"]}
    )
    own = Api(bearer(login["access_token"]), server.url).post("/v1/did", {}).json()
    documents = [own["did_document"], org.nobody.read(f"/{org.name}/did.json")]
    configuration = org.nobody.read(f"/.well-known/did-configuration.json/{org.name}")

    verdict = wallet.verify_linkage(configuration, documents)

    assert verdict == {"status": "valid", "credentials": [{"status": "valid"}] * 4}
