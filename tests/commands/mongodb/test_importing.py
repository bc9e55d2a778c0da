"""A first run: what it takes, alters and refuses."""

import base64
import hashlib
import io
import time
from functools import partial

import pytest
from bson import ObjectId
from cryptography.hazmat.primitives.asymmetric import ec
from django.core.management import call_command
from jose import jws

from authority.commands.models import ImportedRow
from authority.commands.mongodb import importer
from authority.commands.mongodb.dumps import OLDER_NAMES
from authority.jobs.models import Job
from authority.veraid import KLIENTO_SERVICE_OID
from awala.models import BundleRequest
from credentials.models import SignatureSpec
from orgs.models import Event, IssuedCertificate, Member, MemberKey, Org
from tests.support.api import WORKLOAD, Api, bearer, refusal
from tests.support.awala import SECRET, Sender
from tests.support.mongodb import CREATED_AT, in_gcp, txt_record
from tests.support.programs import free_port
from tests.support.tenants import private_key, public_key_der


def line_about(report, row):
    [line] = [line for line in report.splitlines() if f" {row['_id']}: " in line]
    return line


def assert_nothing_was_written():
    for model in Org, Member, Event, IssuedCertificate, Job, ImportedRow:
        assert not model.objects.exists(), model


@pytest.mark.parametrize(
    "make_id", [lambda: {}, lambda: {"_id": ObjectId()}], ids=["uuid", "older"]
)
def test_paths_exchange_urls_tokens_and_key_ids_keep_working(
    old, import_dump, as_root, dns_root, provider, configure, make_id
):
    org, alice = old.org(), old.member()
    key = old.key(alice, serviceOid=KLIENTO_SERVICE_OID, **make_id())
    token, spec = old.token(alice, **make_id()), old.spec(alice, **make_id())
    dns_root.publish("example.com", [txt_record(org["publicKey"])])

    report = import_dump()

    member_path = f"/orgs/example.com/members/{alice['_id']}"
    spec_path = f"{member_path}/signature-specs/{spec['_id']}"
    for path in member_path, f"{member_path}/public-keys/{key['_id']}", spec_path:
        assert as_root.read(path)["self"] == path
    assert f"{spec_path}: 'sub' must be '{WORKLOAD}'" in report
    assert str(token["_id"]) not in report + str(list(ImportedRow.objects.values()))

    def exchange(**claims):
        path = f"/credentials/signatureBundles/{spec['_id']}"
        minted = provider.mint(f"https://old.example{path}", **{"sub": WORKLOAD, **claims})
        return Api(bearer(minted)).get(path).status_code

    now = int(time.time())
    assert (exchange(), exchange(sub="other"), exchange(iat=now - 4000)) == (200, 401, 401)
    assert Event.objects.get(type="signature-bundle-issued").target == spec_path

    claims = {"iss": member_path, "sub": member_path, "aud": "https://old.example"}
    signed = jws.sign({**claims, "iat": now, "exp": now + 60}, private_key(), None, "RS256")
    assert Api(bearer(signed)).read(member_path)["name"] == "alice"

    configure(AUTHORITY_AWALA_TOKEN=SECRET)
    Sender(Api()).request_bundle(str(key["_id"]))
    Sender(Api(), key=private_key("other.example")).import_key(str(token["_id"]))
    assert BundleRequest.objects.count() == 2


def test_each_row_and_the_run_are_audited_and_requests_are_queued(old, import_dump):
    old.org()
    alice = old.member()
    old.token(alice), old.spec(alice), old.request(old.key(alice))
    older = old.request(old.key(alice), awalaPda=b"pda")
    del older["peerId"]

    import_dump()

    assert set(Event.objects.values_list("type", "via")) == {
        (type, "command:import_mongodb")
        for type in (
            *("org-created", "org-certificate-issued", "member-created", "public-key-registered"),
            *("import-token-created", "signature-spec-created", "member-bundle-requested"),
            "mongodb-imported",
        )
    }
    assert Event.objects.get(type="mongodb-imported").details["imported"]["members"] == 1
    signed = hashlib.sha256(SignatureSpec.objects.get().plaintext).hexdigest()
    assert Event.objects.get(type="signature-spec-created").details["plaintextSha256"] == signed
    assert set(BundleRequest.objects.values_list("peer_id", "pda_base64", "start_at")) == {
        ("0a11ce", "", CREATED_AT),
        ("", "cGRh", CREATED_AT),
    }
    assert Job.objects.filter(kind="deliver-bundle").count() == 2
    assert SignatureSpec.objects.get().created_at == CREATED_AT


def test_a_request_that_replaces_another_for_its_key_is_listed(old, import_dump):
    old.org()
    key = old.key(old.member())
    first, second = old.request(key), old.request(key, peerId="0b0b")

    report = import_dump()

    assert "replaces the earlier request" in line_about(report, second)
    assert str(first["_id"]) not in report
    assert BundleRequest.objects.get().peer_id == "0b0b"


@pytest.fixture
def invalid_rows(old, monkeypatch):
    """Each with its cause, beside one sound org, member and key."""
    monkeypatch.setattr(importer, "BATCH_SIZE", 3)  # So that clashes cross batches too.
    org, alice = old.org(), old.member(email="alice@example.com")
    key = old.key(alice)
    twin = old.org("Example.COM.", "other.example")
    stranger = old.member("mallory", twin["name"], role="org_admin")
    curve_key = public_key_der(ec.generate_private_key(ec.SECP256R1()))
    absent = org["privateKeyRef"][:-12] + b"0" * 12
    return [
        (twin, "already an org named example.com"),
        (stranger, "Its org, 'Example.COM.', is not in the dump, or cannot be imported"),
        (old.org("a_b.example"), "must be a domain name"),
        (old.org("keyless.example", privateKeyRef=None), "privateKeyRef is missing"),
        (old.org("local.example", privateKeyRef=b"v1.a"), "neither an AWS key nor"),
        (old.org("absent.example", privateKeyRef=absent), "NotFoundException"),
        (old.org("swapped.example", publicKey=key["publicKey"]), "does not match the public key"),
        (old.org("thief.example"), "already that of example.com"),
        (old.member("ALICE"), f"The member {alice['_id']} has the same one"),
        (old.member("\uff41lice"), f"The member {alice['_id']} has the same one"),
        (old.member("bob", email="Alice@example.com"), "email 'Alice@example.com'"),
        (old.member(""), "1 to 64 characters"),
        (old.member("a\x1b[2J"), r"'a\x1b[2J'"),
        (old.member("a\0"), "not text that a database can hold"),
        (old.member(7), "name is not text"),
        (old.member("carol", role="owner"), "org_admin or regular"),
        (old.member("dave", "missing.example"), "Its org, 'missing.example'"),
        (old.member("erin", _id=alice["_id"]), "has the same id"),
        (old.key(alice, publicKey=curve_key), "RSA keys only"),
        (old.key(alice, publicKey=org["publicKey"]), "the org's own key"),
        (old.key(alice, serviceOid="1.02.3"), "without leading zeros"),
        (old.key(stranger), f"Its member, {stranger['_id']}, is not in the dump"),
        (old.request(key, peerId="a b"), "visible ASCII"),
        (old.request({"_id": ObjectId()}), "Its public key"),
        (old.request(key, memberBundleStartDate="soon"), "is not a date"),
        (old.spec(alice, claim="iss"), "anyone can match this one"),
        (old.spec(alice, issuer="https://idp.example/a?b"), "query"),
        (old.spec(alice, issuer="https://10.0.0.1/a"), "not at a public address"),
        (old.spec(alice, ttlSeconds=3601), "1 to 3600"),
        (old.spec(alice, orgName=twin["name"]), "Its org, 'Example.COM.'"),
        (old.spec(alice, auth=None), "auth.providerIssuerUrl is missing"),
    ]


def test_every_invalid_row_is_listed_and_nothing_is_written(import_dump, invalid_rows):
    report = import_dump(fails=True)

    for row, cause in invalid_rows:
        assert cause in line_about(report, row)
    assert f"because {len(invalid_rows)} row(s) cannot be" in report
    assert "\x1b" not in report
    assert_nothing_was_written()


def test_the_rest_can_be_imported_or_only_reported(import_dump, invalid_rows):
    import_dump("--dry-run", fails=True)
    assert "would import 3 row(s)" in import_dump("--dry-run", "--skip-invalid")
    assert_nothing_was_written()

    assert f"Imported 3 row(s), and skipped {len(invalid_rows)}." in import_dump("--skip-invalid")
    assert [model.objects.count() for model in (Org, Member, MemberKey)] == [1, 1, 1]


def test_a_spec_cannot_sign_for_a_member_of_another_org(old, import_dump):
    old.org(), old.org("other.example", "other.example")
    spec = old.spec(old.member(), orgName="other.example")

    assert "not in its org" in line_about(import_dump(fails=True), spec)


def test_an_org_that_was_made_here_gains_no_members(tenants, old, import_dump):
    org, mallory = old.org(owner="bridge"), old.member("mallory", role="org_admin")

    report = import_dump("--skip-invalid")

    assert "already an org" in line_about(report, org)
    assert "Its org" in line_about(report, mallory)
    assert not Member.objects.filter(name="mallory").exists()


def test_altered_values_are_listed(old, import_dump, as_root, gcp, provider):
    org = old.org("Zürich.example.", **old.key_fields("bridge", partial(in_gcp, gcp)))
    record, org["publicKey"] = txt_record(org["publicKey"]), base64.b64encode(org["publicKey"])
    member = old.member(" Zoe\u0308", org["name"])
    del member["email"]
    slashed = old.spec(member, f"{provider.issuer}/")
    unreachable = old.spec(member, f"http://127.0.0.1:{free_port()}/")

    report = import_dump()

    assert f"{org['_id']}: name was 'Z\\xfcrich.example.', and is now 'xn--zrich-kva" in report
    assert f"{org['_id']}: publicKey was not a key in DER" in report
    assert "is now 'Zo\\xeb'" in line_about(report, member)
    assert f"and is now '{provider.issuer}'" in line_about(report, slashed)
    assert "The issuer stays" in line_about(report, unreachable)
    assert as_root.read("/orgs/Zürich.example.")["txtRecordRdata"] == record
    assert SignatureSpec.objects.get(pk=slashed["_id"]).auth["providerIssuerUrl"] == provider.issuer


def test_older_collections_count_only_if_the_server_never_had_newer_ones(old, import_dump):
    old.org(), old.member()
    old.collections = {OLDER_NAMES[name]: rows for name, rows in old.collections.items()}
    assert "would import 2 row(s)" in import_dump("--dry-run")

    old.collections["orgs"] = old.collections["orgmodelschemas"]
    assert "Ignored 1 row(s) of 'membermodelschemas'" in import_dump()
    assert not Member.objects.exists()


def test_rows_past_a_quota_are_imported(old, import_dump, configure, as_root):
    configure(AUTHORITY_MAX_MEMBERS="1")
    old.org(), old.member(), old.member("bob")

    import_dump()

    assert Member.objects.count() == 2
    response = as_root.post("/orgs/example.com/members", {"name": "carol", "role": "REGULAR"})
    assert refusal(response) == (409, "quota-exceeded")


@pytest.mark.any_database
def test_the_report_suits_a_terminal_that_has_only_ascii(old, import_dump, tmp_path):
    old.org(), old.member("Zoë@")
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)

    call_command("import_mongodb", old.dump(tmp_path / "dump"), "--skip-invalid", stdout=terminal)

    assert rb"'Zo\xeb@'" in terminal.buffer.getvalue()
