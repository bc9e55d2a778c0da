"""After the first run: importing again, and deleting what was adopted."""

from datetime import timedelta
from functools import partial

import pytest
from bson import ObjectId
from django.apps import apps

from authority.admin.pages import url_of
from authority.commands.doctor.findings import Level
from authority.commands.doctor.key_checks import check_key_stores, keys_in_use
from authority.jobs.models import Job
from awala.models import BundleRequest
from orgs.models import Event, ImportToken, Member, MemberKey, Org
from tests.support.api import Api
from tests.support.awala import SECRET, Sender
from tests.support.mongodb import CREATED_AT, in_gcp, txt_record
from tests.support.tenants import private_key

ORG = "/orgs/example.com"


def counts():
    return {model: model._default_manager.count() for model in apps.get_models() if model != Event}


def section(report, heading):
    return report.partition(heading)[2].partition("\n\n")[0]


@pytest.fixture
def alice(old, import_dump):
    old.org()
    member = old.member(role="org_admin")
    old.token(member), old.spec(member), old.request(old.key(member))
    import_dump()
    return member


def test_a_second_run_adds_only_what_is_new(old, import_dump, alice, aws):
    before = counts()
    aws.calls.clear()
    assert "Imported 0 row(s), and skipped 0." in import_dump()
    assert (counts(), aws.calls) == (before, [])

    old.key(old.member("bob"))
    clash = old.member("ALICE")
    report = import_dump("--skip-invalid")
    assert "Imported 2 row(s), and skipped 1." in report
    assert str(clash["_id"]) in section(report, "Cannot be imported")


def test_what_was_changed_spent_or_delivered_here_stays_so(
    old, import_dump, alice, as_root, configure
):
    configure(AUTHORITY_AWALA_TOKEN=SECRET)
    [token] = old.collections["member_key_import_tokens"]
    as_root.patch(f"{ORG}/members/{alice['_id']}", {"role": "REGULAR"})
    Sender(Api(), key=private_key("bridge")).import_key(token["_id"])
    BundleRequest.objects.all().delete()
    alice["name"] = "alicia"

    report = import_dump()

    assert str(alice["_id"]) in section(report, "Changed in the dump")
    assert Member.objects.values_list("name", "role").get() == ("alice", "REGULAR")
    assert (ImportToken.objects.count(), BundleRequest.objects.count()) == (0, 0)


@pytest.mark.parametrize("deleted", ["member", "org"])
def test_what_was_deleted_here_never_comes_back(old, import_dump, alice, as_root, deleted):
    as_root.delete(f"{ORG}/members/{alice['_id']}" if deleted == "member" else ORG)
    key = old.key(alice if deleted == "member" else old.member("bob"))
    old.request(key)

    assert key["_id"] in section(import_dump(), "Left out")
    assert "Imported 0 row(s), and skipped 0." in import_dump()

    assert (Member.objects.count(), MemberKey.objects.count()) == (0, 0)
    assert Org.objects.exists() == (deleted == "member")


def test_what_has_gone_from_the_dump_is_listed_and_gains_nothing(old, import_dump, alice):
    old.collections["members"].clear()
    old.collections["signature_specs"].clear()
    new_key = old.key(alice)

    report = import_dump("--skip-invalid")

    gone = section(report, "Gone from the dump").splitlines()[1:]
    assert [line.split()[0] for line in gone] == ["members", "signature_specs"]
    assert gone[0].endswith(f"{alice['_id']}: {ORG}/members/{alice['_id']}")
    assert new_key["_id"] in section(report, "Cannot be imported")
    assert Member.objects.exists()


def test_an_org_made_again_under_its_name_is_not_the_one_that_we_have(old, import_dump, alice):
    old.collections["orgs"][0]["_id"] = ObjectId()
    mallory = old.member("mallory", role="org_admin")

    assert str(mallory["_id"]) in section(import_dump("--skip-invalid"), "Cannot be imported")
    assert Member.objects.count() == 1


def test_a_newer_request_replaces_an_imported_one_but_not_one_sent_here(
    old, import_dump, alice, configure
):
    [request] = old.collections["member_bundle_requests"]
    request["memberBundleStartDate"] = later = CREATED_AT + timedelta(days=1)
    import_dump()
    assert BundleRequest.objects.get().start_at == later

    configure(AUTHORITY_AWALA_TOKEN=SECRET)
    Sender(Api(), peer="0here").request_bundle()
    request["peerId"] = "0there"
    import_dump()
    assert BundleRequest.objects.get().peer_id == "0here"


@pytest.mark.any_database
def test_an_adopted_key_is_forgotten_and_never_destroyed(
    old, import_dump, as_root, dns_root, browser
):
    org = old.org()
    old.org("other.example", "other.example")
    import_dump()
    [adopted] = as_root.read_all(f"{ORG}/signing-keys")
    new = as_root.create(f"{ORG}/signing-keys", {})
    dns_root.publish("example.com", [txt_record(org["publicKey"]), new["txtRecordRdata"]])
    assert as_root.post(f"{new['self']}/activate").status_code == 204
    assert (adopted["adopted"], new["adopted"]) == (True, False)

    here, other = Org.objects.order_by("name")
    for page in (
        browser.post(url_of(here, "rotate"), {"delete": adopted["id"]}),
        browser.get(url_of(other, "delete")),
    ):
        assert b"only forgotten here" in page.content
    for path in adopted["self"], other.path:
        assert as_root.delete(path).status_code == 204

    assert not Job.objects.filter(kind="destroy-key").exists()
    deletions = Event.objects.filter(type__in=["org-deleted", "signing-key-deleted"])
    assert [event.details["adoptedKeyNotDestroyed"] for event in deletions] == [True, True]


@pytest.mark.any_database
def test_doctor_asks_of_an_adopted_key_only_that_it_signs(old, import_dump, gcp):
    old.org(), old.org("other.example", **old.key_fields("bridge", partial(in_gcp, gcp)))
    import_dump()

    assert {finding.level for finding in check_key_stores(keys_in_use(None))} == {Level.OK}
    gcp.fail("sign", 403)
    assert Level.PROBLEM in {f.level for f in check_key_stores(keys_in_use(None))}


@pytest.mark.parametrize("model", [Member, Org])
def test_deleting_a_row_here_does_not_let_its_skipped_namesake_in(old, import_dump, as_root, model):
    first = old.org()
    if model is Member:
        first = old.member(email="alice@example.com")
        second = old.member("alice2", email="alice@example.com", role="org_admin")
    else:
        second = old.org("Example.COM.", "other.example")
    import_dump("--skip-invalid")
    import_dump("--skip-invalid")
    as_root.delete(model.objects.get().path)

    refused = section(import_dump("--skip-invalid"), "Cannot be imported")

    assert f"{second['_id']}: It clashes with {first['_id']}, which was deleted here" in refused
    assert not model.objects.exists()

    old.collections["members" if model is Member else "orgs"].remove(first)
    assert "Imported 1 row(s), and skipped 0." in import_dump()


def test_a_skipped_namesake_is_imported_once_it_is_corrected(old, import_dump, as_root):
    old.org()
    alice, second = old.member(), old.member("ALICE")
    import_dump("--skip-invalid")
    as_root.delete(f"{ORG}/members/{alice['_id']}")
    second["name"] = "alicia"

    assert "Imported 1 row(s), and skipped 0." in import_dump()


def test_an_org_that_was_made_here_can_be_deleted_to_make_way(tenants, old, import_dump):
    old.org(owner="bridge")
    import_dump("--skip-invalid")
    tenants.org.members.all().delete()
    assert tenants.as_root.delete(ORG).status_code == 204

    assert "Imported 1 row(s), and skipped 0." in import_dump()
