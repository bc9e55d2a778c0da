"""`POST` at the exchange: the workload names its files, and the server vouches for the run."""

import json
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from authority.veraid import ATTESTATION_SERVICE_OID
from orgs.models import Event
from tests.support.api import Api, bearer, exchange_path, refusal, spec_body
from tests.support.threads import while_signing
from tests.support.workloads import RUN, SUBJECT, attestation_spec

WRONG_METHOD = (405, "method-not-allowed")


@pytest.fixture
def specs(tenants):
    return f"{tenants.alice.path}/signature-specs"


@pytest.fixture
def spec(tenants, specs):
    body = attestation_spec(tenants.provider.issuer)
    body["auth"]["singleUse"] = True
    return tenants.as_alice.create(specs, body)


@pytest.fixture
def attest(tenants, spec):
    def attest(body=None, token=None, at=spec, **options):
        headers = bearer(token or tenants.token(at, **RUN))
        body = {"subject": [SUBJECT]} if body is None and not options else body
        return tenants.as_nobody.post(exchange_path(at), body, headers=headers, **options)

    return attest


def test_the_bundle_encloses_a_statement_of_the_files_and_the_run(tenants, spec, attest):
    shouted = {"name": 'é "x".tar', "digest": {"sha256": "AB" * 32, "sha512": "cd" * 64}}
    subjects = [SUBJECT, {**shouted, "digest": {**shouted["digest"], "sha256": "ab" * 32}}]
    claims = {"iss": tenants.provider.issuer, "repository": "acme/app", "commit": "c0ffee"}

    signature = tenants.verify(attest({"subject": [SUBJECT, shouted]}), ATTESTATION_SERVICE_OID)

    assert json.loads(signature.plaintext) == {
        "_type": "https://in-toto.io/Statement/v1",
        "subject": subjects,
        "predicateType": "urn:veraid-authority:workload:v1",
        "predicate": {"claims": claims},
    }
    details = Event.objects.get(type="signature-bundle-issued").details
    assert (details["signatureId"], details["files"]) == (signature.id, subjects)
    assert (details["claims"], spec["plaintext"], spec["warnings"]) == (claims, "", [])


@pytest.mark.any_database
def test_the_issuer_is_there_even_if_nothing_is_copied(tenants, specs, attest):
    bare = tenants.as_alice.create(
        specs, attestation_spec(tenants.provider.issuer, copyClaims=None)
    )
    statement = json.loads(tenants.verify(attest(at=bare), ATTESTATION_SERVICE_OID).plaintext)
    assert statement["predicate"] == {"claims": {"iss": tenants.provider.issuer}}


@pytest.mark.any_database
def test_each_kind_of_spec_takes_its_own_method(tenants, spec, attest):
    got, posted = tenants.exchange(spec), attest(at=tenants.add_spec())

    assert (refusal(got), got["Allow"]) == (WRONG_METHOD, "POST")
    assert (refusal(posted), posted["Allow"]) == (WRONG_METHOD, "GET")
    assert tenants.as_nobody.request("OPTIONS", exchange_path(spec))["Allow"] == "POST"
    assert not Event.objects.filter(type="signature-bundle-issued").exists()


@pytest.mark.any_database
def test_a_bad_body_names_its_fault_and_spends_no_token(tenants, spec, attest):
    token = tenants.token(spec)
    subjects = {
        "from 1 to 100": [[], [SUBJECT] * 101, SUBJECT, None],
        "no other field": [[{**SUBJECT, "uri": "x"}], [{"name": "a"}], ["a"]],
        "1 to 255": [[{**SUBJECT, "name": name}] for name in ("", "x" * 256, "a\nb", "\ud800", 1)],
        "sha256 or sha512": [[{**SUBJECT, "digest": d}] for d in ({}, {"md5": "0" * 32}, "0" * 64)],
        "64 hex digits": [
            [{**SUBJECT, "digest": {"sha256": digest}}]
            for digest in ("0" * 63, "0" * 128, "g" * 64, "0" * 63 + "\n", "٠" * 64, None)
        ],
        "File 2": [[SUBJECT, {}]],
    }
    for reason, cases in subjects.items():
        for subject in cases:
            response = attest({"subject": subject}, token)
            assert refusal(response) == (400, "invalid-request"), subject
            assert reason in response.json()["detail"]
    forging = attest({"subject": [SUBJECT], "predicate": {"claims": {"commit": "x"}}}, token)
    assert forging.json()["errors"].keys() == {"predicate"}
    assert refusal(attest(token=token, data=b"")) == (400, "invalid-request")
    assert refusal(attest(token=token, data=b"{")) == (400, "malformed-json")
    assert refusal(attest(token=token, data=b" " * 300_000)) == (413, "body-too-large")

    widest = [{"name": "é" * 255, "digest": {"sha256": "0" * 64, "sha512": "0" * 128}}] * 100
    assert [attest({"subject": widest}, token).status_code for _ in "12"] == [200, 401]


@pytest.mark.any_database
def test_a_strangers_body_is_not_read(tenants, spec, attest):
    response = attest(token=tenants.token(spec, sub="stranger"), data=b"{")
    assert refusal(response) == (401, "jwt-verification-invalid-jwt")


def test_an_edit_in_flight_signs_the_same_files_under_the_new_spec(tenants, spec, attest):
    with while_signing(lambda: tenants.as_alice.patch(spec["self"], {"copyClaims": {"r": "sha"}})):
        statement = json.loads(tenants.verify(attest(), ATTESTATION_SERVICE_OID).plaintext)
    assert (statement["subject"], statement["predicate"]["claims"]["r"]) == ([SUBJECT], "c0ffee")


def test_only_an_attestation_does_without_a_plaintext(tenants, specs, attest):
    issuer, plain = tenants.provider.issuer, tenants.add_spec()

    def edit(**changes):
        return tenants.as_alice.patch(plain["self"], changes)

    with_one = tenants.as_alice.post(specs, spec_body(issuer, service_oid=ATTESTATION_SERVICE_OID))
    without = tenants.as_alice.post(specs, attestation_spec(issuer, serviceOid="1.2.3"))
    assert with_one.json()["errors"].keys() == without.json()["errors"].keys() == {"plaintext"}
    assert edit(plaintext=None).status_code == 400

    assert tenants.exchange(plain).status_code == 200
    assert edit(serviceOid=ATTESTATION_SERVICE_OID).status_code == 204
    assert (attest(at=plain).status_code, refusal(tenants.exchange(plain))) == (200, WRONG_METHOD)
    assert edit(serviceOid="1.2.3").json()["errors"].keys() == {"plaintext"}
    assert edit(serviceOid="1.2.3", plaintext="").status_code == 204
    assert tenants.verify(tenants.exchange(plain), "1.2.3").plaintext == b""


@pytest.mark.any_database
def test_what_it_adds_to_the_audit_log_is_bounded_and_counted(attest, configure):
    configure(AUTHORITY_RATE_LIMIT="50")
    wide = {"subject": [{**SUBJECT, "name": "🎉" * 200}] * 100}

    assert [attest(wide).status_code, attest().status_code] == [200, 429]

    details = Event.objects.get(type="signature-bundle-issued").details
    assert (details["fileCount"], details["files"]) == (100, wide["subject"][:6])


def test_a_leaked_keys_trail_keeps_every_attestation_of_its_specs(tenants, spec, specs, attest):
    leaked = tenants.as_root.create(f"{tenants.admin.path}/api-keys", {"name": "leaked"})
    thief = Api({"X-API-Key": leaked["key"]})

    def signed(at):
        return tenants.verify(attest(at=at), ATTESTATION_SERVICE_OID).id

    def listed(path):
        with time_machine.travel(datetime.now(UTC) + timedelta(days=2)):
            entries = tenants.signed_in(tenants.admin.email).read_all(path)
        return {entry["details"]["signatureId"] for entry in entries}

    before, planted = signed(spec), thief.create(specs, attestation_spec(tenants.provider.issuer))
    thief.patch(spec["self"], {"ttlSeconds": 60})
    forged = [signed(planted), signed(planted), signed(spec)]
    tenants.as_root.patch(spec["self"], {"ttlSeconds": 300})
    after = signed(spec)
    tenants.as_root.delete(planted["self"])

    assert listed(leaked["changes"]) == set(forged)
    own = f"/orgs/example.com/signature-specs/{spec['id']}/changes"
    assert listed(own) == {before, forged[2], after}
