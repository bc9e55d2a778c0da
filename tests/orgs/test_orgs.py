import base64
import hashlib

import pytest

from credentials.models import SignatureSpec
from orgs.models import Member, Org, SigningKey
from tests.support.api import refusal


def test_a_new_org_says_what_to_publish(cast):
    org = cast.as_root.create("/orgs", {"name": " Bücher.Example. ", "ttlOverrideSeconds": 60})

    key_id = base64.b64encode(hashlib.sha256(base64.b64decode(org["publicKey"])).digest()).decode()
    assert org["name"] == "xn--bcher-kva.example"
    assert org["txtRecordRdata"] == f"1 {key_id} 60"
    assert org["members"] == "/orgs/xn--bcher-kva.example/members"
    for path in (org["self"], "/orgs/b%C3%BCcher.example", "/orgs/XN--BCHER-KVA.example."):
        assert cast.as_root.read(path) == org


def test_each_mistake_names_its_field_and_creates_nothing(cast):
    names = (
        "",
        "localhost",
        "a b.com",
        "a..com",
        "1.2.3.4",
        "a" * 64 + ".com",
        "a\x00.com",
        7,
        None,
    )
    cases = [
        *(("name", name, "malformed-org-name") for name in names),
        *(("keySize", size, "invalid-request") for size in (1024, "2048", 0)),
        *(("ttlOverrideSeconds", ttl, "invalid-request") for ttl in (0, 7_776_001, 10**30)),
        *(
            ("awalaEndpoint", url, "malformed-awala-endpoint")
            for url in ("nonsense", "https://192.168.1.1", "https://a:b@example.com", 5)
        ),
    ]

    for field, value, slug in cases:
        response = cast.as_root.post("/orgs", {"name": "new.example", field: value})
        assert refusal(response) == (400, slug), value
        assert list(response.json()["errors"]) == [field]
    assert Org.objects.count() == SigningKey.objects.count() == 2


def test_a_name_is_taken_in_any_spelling(cast):
    assert refusal(cast.as_root.post("/orgs", {"name": "EXAMPLE.com."})) == (
        409,
        "existing-org-name",
    )


def test_each_caller_lists_the_orgs_that_they_administer(cast):
    def names(api):
        return [org["name"] for org in api.read_all("/orgs")]

    assert names(cast.as_root) == ["example.com", "other.example"]
    assert names(cast.as_admin) == ["example.com"]
    assert names(cast.as_alice) == []


def test_patch_keeps_absent_fields_and_null_clears_one(cast):
    def patched(**changes):
        assert cast.as_admin.patch(cast.org.path, changes).status_code == 204
        org = cast.as_admin.read(cast.org.path)
        return org["awalaEndpoint"], org["ttlOverrideSeconds"], org["oidcBridge"]

    url = "https://awala.example/in"
    assert patched(awalaEndpoint=f" {url} ", ttlOverrideSeconds=90) == (url, 90, False)
    assert patched(oidcBridge=True, name="Example.COM") == (url, 90, True)
    assert patched(awalaEndpoint=None, ttlOverrideSeconds=None) == (None, 3600, True)


def test_an_org_that_is_deleted_while_it_is_read_is_gone(cast):
    cast.other_org.signing_keys.all().delete()  # As the second of the two queries would find it.

    assert refusal(cast.as_root.get(cast.other_org.path)) == (404, "org-not-found")
    assert [org["name"] for org in cast.as_root.read_all("/orgs")] == ["example.com"]


def test_an_org_cannot_be_renamed(cast):
    response = cast.as_admin.patch(cast.org.path, {"name": "else.example", "oidcBridge": True})

    assert refusal(response) == (400, "invalid-org-name")
    assert not Org.objects.get(name="example.com").oidc_bridge


def test_deleting_leaves_no_member_behind_by_accident(cast):
    assert refusal(cast.as_root.delete(cast.org.path)) == (424, "existing-members")
    cast.as_root.delete(cast.admin.path)
    cast.as_root.delete(cast.bob.path)
    assert refusal(cast.as_root.delete(cast.org.path)) == (424, "last-member-not-admin")

    assert cast.as_outsider.delete(cast.other_org.path).status_code == 204
    assert refusal(cast.as_root.get(cast.other_org.path)) == (404, "org-not-found")


@pytest.mark.parametrize(("value", "status"), [("true", 204), ("false", 424), ("please", 400)])
def test_cascade_deletes_all_that_the_org_holds(cast, value, status):
    cast.add_spec()

    assert cast.as_admin.delete(f"{cast.org.path}?cascade={value}").status_code == status

    left = [SignatureSpec.objects, Member.objects.filter(org=cast.org), cast.org.signing_keys]
    assert [rows.exists() for rows in left] == [status != 204] * 3
