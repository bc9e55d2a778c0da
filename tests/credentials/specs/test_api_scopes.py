"""A spec with `apiScopes`: its bundles call the API as its member, until anything changes."""

from datetime import UTC, datetime, timedelta
from unittest import mock

import pytest
import time_machine

from authority.admin.pages import url_of
from authority.config import current_config
from authority.veraid import kliento_plaintext
from credentials.models import SignatureSpec
from orgs.access import locking
from orgs.members import operations
from orgs.models import Event, Member, SigningKey
from tests.support.api import Api, refusal
from tests.support.bridge import KlientoMember
from tests.support.orgs_in_dns import flip
from tests.support.workloads import AUDIENCE, attestation_spec, holding, kliento_spec

REFUSED, MEMBERS = (401, "invalid-kliento-bundle"), "/orgs/example.com/members"


@pytest.fixture
def body(tenants):
    def body(scopes=("manage",), audience=None, **fields):
        audience = audience or current_config().public_url
        return kliento_spec(tenants.provider.issuer, audience, apiScopes=scopes, **fields)

    return body


@pytest.fixture
def add(tenants, body):
    def add(scopes=("manage",), member=tenants.admin, by=tenants.as_root, **fields):
        return by.create(f"{member.path}/signature-specs", body(scopes, **fields))

    return add


@pytest.fixture
def run_of(tenants):
    return lambda spec: holding(tenants.exchange(spec).content)


def new_member(caller, name):
    return caller.create(MEMBERS, {"name": name, "role": "REGULAR"})


def test_a_bundle_acts_as_the_member_and_the_log_names_the_spec(tenants, add, run_of):
    spec = add(copyClaims={"commit": "sha"})
    ci = run_of(spec)

    made = new_member(ci, "carol")

    entry = Event.objects.get(type="member-created", target=made["self"])
    assert (entry.actor, entry.via) == ("admin@example.com", f"spec:{spec['id']}")
    assert ci.read("/me")["caller"]["via"] == entry.via
    assert refusal(ci.get("/orgs/other.example")) == (403, "forbidden")
    assert refusal(ci.post(f"{made['self']}/api-keys", {"name": "kept"})) == (403, "forbidden")


@pytest.mark.any_database
def test_both_the_scopes_and_the_members_role_limit_it(tenants, add, run_of):
    reader, regular = run_of(add([" Read "])), run_of(add(member=tenants.alice))

    assert reader.read("/me")["caller"]["scopes"] == ["read"]
    assert reader.get(MEMBERS).status_code == regular.get(tenants.alice.path).status_code == 200
    assert refusal(reader.post(MEMBERS, {"role": "REGULAR"})) == (403, "insufficient-scope")
    assert refusal(reader.get("/orgs/example.com/events")) == (403, "insufficient-scope")
    assert refusal(regular.get(MEMBERS)) == (403, "forbidden")


@pytest.mark.any_database
def test_only_a_caller_who_holds_the_rights_makes_or_edits_one(tenants, add, body, run_of):
    spec, specs = add(["read", "events"]), f"{tenants.admin.path}/signature-specs"
    key = tenants.as_root.create(
        f"{tenants.admin.path}/api-keys", {"name": "k", "scopes": ["read"]}
    )
    lesser = run_of(spec), Api({"X-API-Key": key["key"]}), run_of(add(member=tenants.alice))

    for caller in (*lesser, tenants.as_alice, tenants.as_outsider):
        assert caller.post(specs, body(["read"])).status_code == 403
        for change in {"apiScopes": ["manage"]}, {"auth": spec["auth"]}, {"disabled": False}:
            assert caller.patch(spec["self"], change).status_code == 403


@pytest.mark.any_database
def test_only_a_kliento_spec_for_this_server_has_them(tenants, add, body):
    specs, spec = f"{tenants.admin.path}/signature-specs", add()
    for wrong in (
        body(audience=AUDIENCE),
        body(audience=f"{current_config().public_url}/token"),
        body(serviceOid="1.2.3"),
        body(["root"]),
        body("manage"),
        attestation_spec(tenants.provider.issuer, apiScopes=["read"]),
    ):
        assert tenants.as_root.post(specs, wrong).json()["errors"].keys() == {"apiScopes"}
    elsewhere = {"plaintext": body(audience=AUDIENCE)["plaintext"]}
    assert tenants.as_root.patch(spec["self"], elsewhere).json()["errors"].keys() == {"apiScopes"}
    assert add([])["apiScopes"] is None


@pytest.mark.any_database
def test_no_other_bundle_opens_the_api(tenants, add, configure):
    url = current_config().public_url
    good = tenants.exchange(add()).content
    own_key = KlientoMember(tenants.as_root, tenants.admin.path, url)
    others = {
        "did not issue": own_key.sign(plaintext=kliento_plaintext(url, {"scopes": "manage"})),
        "no apiScopes": tenants.exchange(add(None)).content,
        "not the one that was signed": flip(good, good.index(b'"audience"') + 3),
        "at most 16 KiB": good + bytes(16 * 1024),
        "Malformed": b"junk",
    }
    for reason, bundle in others.items():
        response = holding(bundle).get("/me")
        assert (refusal(response), response["WWW-Authenticate"]) == (REFUSED, "Kliento")
        assert reason in response.json()["detail"]
    for header in "Kliento", "Kliento é", "kliento a":
        assert refusal(Api({"Authorization": header}).get("/me")) == REFUSED
    with time_machine.travel(datetime.now(UTC) + timedelta(seconds=301)):
        assert "expired" in holding(good).get("/me").json()["detail"]
    assert holding(good).get("/me").status_code == 200
    configure(AUTHORITY_PUBLIC_URL="https://moved.example")
    assert "another audience" in holding(good).get("/me").json()["detail"]


WITHDRAWALS = {
    "edit": lambda root, spec, member: root.patch(spec, {"ttlSeconds": 60}),
    "narrow": lambda root, spec, member: root.patch(spec, {"apiScopes": None}),
    "disable": lambda root, spec, member: root.patch(spec, {"disabled": True}),
    "disable and enable": lambda root, spec, member: [
        root.patch(spec, {"disabled": each}) for each in (True, False)
    ],
    "delete": lambda root, spec, member: root.delete(spec),
    "rename the member": lambda root, spec, member: root.patch(member, {"name": "other"}),
    "suspend": lambda root, spec, member: root.patch(member, {"suspended": True}),
    "lose the org's key": lambda *_: SigningKey.objects.update(public_key_der=b"other"),
}


@pytest.mark.parametrize("withdraw", WITHDRAWALS.values(), ids=WITHDRAWALS)
def test_a_withdrawal_ends_its_bundles_even_in_the_middle_of_a_request(
    tenants, add, run_of, withdraw
):
    ci = run_of(spec := add())

    def withdraw_first(*arguments):
        withdraw(tenants.as_root, spec["self"], tenants.admin.path)
        return locking.locked_org(*arguments)

    with mock.patch.object(operations, "locked_org", withdraw_first):
        in_flight = ci.post(MEMBERS, {"name": "carol", "role": "REGULAR"})

    assert in_flight.status_code == ci.get("/me").status_code == 401
    assert not Member.objects.filter(name="carol").exists()


def trail(tenants, path):
    return {(each["type"], each["target"]) for each in tenants.as_root.read_all(path)}


def test_a_leaked_keys_trail_goes_through_the_specs_that_it_made_or_edited(tenants, add, run_of):
    honest = add()
    before = new_member(run_of(honest), "before")
    leaked = tenants.as_root.create(f"{tenants.admin.path}/api-keys", {"name": "leaked"})
    thief = Api({"X-API-Key": leaked["key"]})

    planted = add(by=thief)
    through_planted = new_member(run_of(planted), "planted")
    thief.patch(honest["self"], {"auth": {**honest["auth"], "singleUse": True}})
    through_edited = new_member(run_of(honest), "edited")
    tenants.as_root.patch(honest["self"], {"auth": honest["auth"]})
    after = new_member(run_of(honest), "after")
    tenants.as_root.delete(leaked["self"])

    found = trail(tenants, leaked["changes"])
    assert ("signature-spec-created", planted["self"]) in found
    members = {target for type, target in found if type == "member-created"}
    assert members == {through_planted["self"], through_edited["self"]}
    own = trail(tenants, f"/orgs/example.com/signature-specs/{honest['id']}/changes")
    assert own == {("member-created", each["self"]) for each in (before, through_edited, after)}


@pytest.mark.any_database
def test_a_specs_own_trail_is_on_its_page_and_outlives_it(tenants, browser, add, run_of):
    made = new_member(run_of(spec := add()), "carol")
    page = browser.read(url_of(SignatureSpec.objects.get()))

    left_behind = browser.read(page.context["related"]["What it left behind"])
    tenants.as_root.delete(spec["self"])

    assert "API scopes manage" in page.words
    assert "carol@example.com" in left_behind.words
    changes = f"/signature-specs/{spec['id']}/changes"
    assert trail(tenants, f"/orgs/example.com{changes}") == {("member-created", made["self"])}
    assert tenants.as_outsider.get(f"/orgs/other.example{changes}").status_code == 404
