"""A dump of Relaycorp's server, and what its API answered. Its private keys are not in it."""

import base64
import json
import os
from functools import partial

import bson
import pytest

from authority.veraid import TEST_SERVICE_OID, MemberIdBundle, TxtRecord
from tests.support.api import API_AUDIENCE, SUPER_ADMIN, bearer
from tests.support.command import Command, signed_in
from tests.support.mongodb import in_gcp, txt_record
from tests.support.official import Official
from tests.support.programs import run_node

ORIGIN = "https://authority.acme.test"
# The notes of the recorded rows that cannot be imported.
REFUSED = {
    *("name differs from another only in case", "repeats an email", "empty name", "65 characters"),
    *("deleted; its spec stays", "its org never existed", "an EC key", "not a valid OID"),
    *("iss as the subject claim", "its member was deleted"),
}


def test_our_txt_records_are_those_that_the_old_server_gave(real_dump):
    for org in json.loads((real_dump / "api-answers.json").read_text())["orgs"][:3]:
        public_key = base64.b64decode(org["publicKey"])
        assert str(TxtRecord.for_key(public_key, 3600)) == org["txtRecordRdata"]
        assert txt_record(public_key) == org["txtRecordRdata"]


def load(real_dump, old, gcp, issuer):
    """Point the rows at our keys and provider, and return the answers with the same changes."""
    for path in (real_dump / "bson" / "authority").glob("*.bson"):
        old.collections[path.stem] = bson.decode_all(path.read_bytes())
    answers = json.loads((real_dump / "api-answers.json").read_text())
    owners = ["example.com", "other.example", "bridge", "org"]
    for org, answer, owner in zip(old.collections["orgs"], answers["orgs"], owners, strict=True):
        org |= old.key_fields(owner, partial(in_gcp, gcp) if owner == "other.example" else None)
        answer["txtRecordRdata"] = txt_record(org["publicKey"])
        answer["publicKey"] = base64.b64encode(org["publicKey"]).decode()
        if "note" in answer:
            org["publicKey"] = answer["publicKey"].encode()
    ours = {"http://127.0.0.1:36369/default": issuer, "https://accounts.acme.test/": f"{issuer}/"}
    for auth in (spec["auth"] for spec in old.collections["signature_specs"]):
        auth["providerIssuerUrl"] = ours.get(auth["providerIssuerUrl"], auth["providerIssuerUrl"])
    return answers


@pytest.mark.any_database
@pytest.mark.slow
def test_the_server_takes_over_in_place(
    real_dump, old, aws, gcp, cloud_environment, installation, provider, tmp_path
):
    answers = load(real_dump, old, gcp, provider.issuer)
    for org in answers["orgs"]:
        installation.dns.publish(org["name"].encode("idna").decode(), [org["txtRecordRdata"]])
    from_fixture = (
        "GOOGLE_APPLICATION_CREDENTIALS",
        "GOOGLE_CLOUD_PROJECT",
        "AWS_EC2_METADATA_DISABLED",
    )
    installation.environment |= {
        **cloud_environment,
        **{name: os.environ[name] for name in from_fixture},
        "AUTHORITY_PUBLIC_URL": ORIGIN,
        "MONGODB_URI": "mongodb://user:hunter2@127.0.0.1:9/authority",
    }
    dump = old.dump(tmp_path / "dump" / "authority").parent

    refused = installation.run("import_mongodb", dump)
    assert refused.returncode == 1
    assert "Nothing was imported, because 10 row(s)" in refused.stderr
    replica = installation.serve("--no-worker")
    assert "its own database is empty" in installation.log
    assert "hunter2" not in installation.log
    done = installation.run("import_mongodb", dump, "--skip-invalid")
    assert done.stdout.endswith("Imported 28 row(s), and skipped 10.\n"), done
    assert "Reading members: 14 of 14" in done.stderr

    for kind in "orgs", "members", "publicKeys", "signatureSpecs":
        for answer in answers[kind]:
            assert_holds(replica.root.get(answer["self"]), answer)

    with Official() as official:
        for number, signer in {0: "alice", 1: None, 2: "李雷", 3: "josé", 4: "alice"}.items():
            url = answers["signatureSpecs"][number]["exchangeUrl"]
            token = provider.mint(url, sub="workload", email="app@example.com")
            bundle = replica.nobody.get(url.removeprefix(ORIGIN), headers=bearer(token)).content
            proven = official.verify(bundle, TEST_SERVICE_OID, installation.dns.trust_anchors_text)
            assert (proven["user"], proven["plaintext"]) == (signer, b"Hello world")

    request = {
        "url": replica.url,
        "token": provider.mint(API_AUDIENCE, email=SUPER_ADMIN),
        "member": answers["members"][0]["self"],
        "bundle": answers["publicKeys"][0]["bundle"],
    }
    seen = run_node("old_paths.mjs", request)
    assert seen["member"]["email"] == "admin@example.com"
    certificate = MemberIdBundle.from_der(base64.b64decode(seen["bundle"])).member_certificate
    assert certificate.common_name == "alice"

    veraid = signed_in(Command(tmp_path), replica)
    assert "only forgotten" in veraid("org", "delete", "acme.test", "--cascade", "--yes").err
    assert installation.run("worker", "--once").returncode == 0
    assert "ScheduleKeyDeletion" not in aws.calls


def assert_holds(response, recorded):
    assert response.status_code == (404 if recorded.get("note") in REFUSED else 200), recorded
    if response.status_code == 200:
        # The two alterations that the import lists.
        expected = json.dumps(recorded, ensure_ascii=False).replace("zürich", "xn--zrich-kva")
        expected = json.loads(expected.replace("Zoe\u0308", "Zo\u00eb"))
        for name in expected.keys() - {"note", "sentIssuer"}:
            assert response.json()[name] == expected[name], recorded
