"""Bundles with a run's claims, before the official verifier, in-toto's library and Vault."""

import json
import shutil

import pytest
from google.protobuf import json_format
from in_toto_attestation.v1 import statement_pb2
from in_toto_attestation.v1.statement import Statement

from authority.veraid import ATTESTATION_SERVICE_OID, KLIENTO_SERVICE_OID
from tests.benchmarks.vault import Vault
from tests.support.api import bearer, exchange_path, ok
from tests.support.bridge import ask
from tests.support.command import serving
from tests.support.official import Official
from tests.support.workloads import COPY, RUN, SUBJECT, attestation_spec, kliento_spec

pytestmark = pytest.mark.any_database


@pytest.fixture(scope="module")
def replica(tmp_path_factory, provider):
    with serving(tmp_path_factory.mktemp("serve"), provider) as running:
        yield running


@pytest.fixture(scope="module")
def add_spec(replica):
    ci = replica.add_member(replica.add_org(oidcBridge=True), "ci")
    return lambda body: replica.root.create(ci["signatureSpecs"], body)


@pytest.fixture(scope="module")
def officially(replica):
    anchors = replica.installation.dns.trust_anchors_text
    with Official() as official:
        yield lambda response, service: official.verify(response.content, service, anchors)


def test_the_official_verifier_accepts_a_token_with_claims(replica, add_spec, provider, officially):
    spec = add_spec(kliento_spec(provider.issuer, copyClaims=COPY))
    response = replica.exchange(spec, replica.token(spec, repository='ü/"x"', sha=1))

    seen = officially(response, KLIENTO_SERVICE_OID)

    claims = {"iss": provider.issuer, "repository": 'ü/"x"', "commit": "1"}
    assert (seen["user"], json.loads(seen["plaintext"])["claims"]) == ("ci", claims)


@pytest.mark.parametrize("count", [1, 100])
def test_it_and_in_toto_accept_an_attestation(replica, add_spec, provider, officially, count):
    spec = add_spec(attestation_spec(provider.issuer))
    subjects = [{**SUBJECT, "name": f"{number:é>255}"} for number in range(count)]
    headers = bearer(replica.token(spec, **RUN))
    response = replica.nobody.post(exchange_path(spec), {"subject": subjects}, headers=headers)

    seen = officially(response, ATTESTATION_SERVICE_OID)

    parsed = json_format.Parse(seen["plaintext"], statement_pb2.Statement())
    Statement.copy_from_pb(parsed).validate()
    assert (seen["user"], len(parsed.subject)) == ("ci", count)
    assert parsed.predicate["claims"]["commit"] == "c0ffee"


@pytest.mark.slow
def test_vault_admits_one_repository_to_a_role(replica, add_spec, provider, tmp_path):
    if (program := shutil.which("vault")) is None:
        pytest.skip("needs `vault`: install it from conda-forge")
    spec = add_spec(kliento_spec(provider.issuer, f"{replica.url}/token", copyClaims=COPY))
    role = {
        "role_type": "jwt",
        "user_claim": "sub",
        "bound_audiences": ["sts.amazonaws.com"],
        "bound_claims": {"/workload/repository": "acme/app"},
    }

    def log_in(repository):
        bundle = replica.exchange(spec, replica.token(spec, repository=repository)).content
        token = ok(ask(replica.nobody, bundle))["access_token"]
        return vault.root.post("/v1/auth/bridge/login", {"role": "app", "jwt": token})

    with Vault(program, tmp_path, provider) as vault:
        vault.set_up(
            {
                "sys/auth/bridge": {"type": "jwt"},
                "auth/bridge/config": {"oidc_discovery_url": replica.url},
                "auth/bridge/role/app": role,
            }
        )
        assert ok(log_in("acme/app"))["auth"]["client_token"]
        assert "/workload/repository" in log_in("acme/other").json()["errors"][0]
