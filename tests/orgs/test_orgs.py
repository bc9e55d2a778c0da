import base64
import hashlib

import pytest

from credentials.models import SignatureSpec
from orgs.models import Member, Org, SigningKey
from tests.support.api import refusal


def test_a_new_org_says_what_to_publish(tenants):
    org = tenants.as_root.create("/orgs", {"name": " Bücher.Example. ", "ttlOverrideSeconds": 60})

    key_id = base64.b64encode(hashlib.sha256(base64.b64decode(org["publicKey"])).digest()).decode()
    assert org["name"] == "xn--bcher-kva.example"
    assert org["txtRecordRdata"] == f"1 {key_id} 60"
    assert org["members"] == "/orgs/xn--bcher-kva.example/members"
    for path in (org["self"], "/orgs/b%C3%BCcher.example", "/orgs/XN--BCHER-KVA.example."):
        assert tenants.as_root.read(path) == org


def test_each_mistake_names_its_field_and_creates_nothing(tenants):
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
        *(("keySize", size, "invalid-request") for size in (1024, "large", 0)),
        *(("ttlOverrideSeconds", ttl, "invalid-request") for ttl in (0, 7_776_001, 10**30)),
        *(
            ("awalaEndpoint", url, "malformed-awala-endpoint")
            for url in ("nonsense", "https://192.168.1.1", "https://a:b@example.com", 5)
        ),
    ]

    for field, value, slug in cases:
        response = tenants.as_root.post("/orgs", {"name": "new.example", field: value})
        assert refusal(response) == (400, slug), value
        assert list(response.json()["errors"]) == [field]
    assert Org.objects.count() == SigningKey.objects.count() == 2


def test_a_name_is_taken_in_any_spelling(tenants):
    assert refusal(tenants.as_root.post("/orgs", {"name": "EXAMPLE.com."})) == (
        409,
        "existing-org-name",
    )


def test_each_caller_lists_the_orgs_that_they_administer(tenants):
    def names(api):
        return [org["name"] for org in api.read_all("/orgs")]

    assert names(tenants.as_root) == ["example.com", "other.example"]
    assert names(tenants.as_admin) == ["example.com"]
    assert names(tenants.as_alice) == []


def test_patch_keeps_absent_fields_and_null_clears_one(tenants):
    def patched(**changes):
        assert tenants.as_admin.patch(tenants.org.path, changes).status_code == 204
        org = tenants.as_admin.read(tenants.org.path)
        return org["awalaEndpoint"], org["ttlOverrideSeconds"], org["oidcBridge"]

    url = "https://awala.example/in"
    assert patched(awalaEndpoint=f" {url} ", ttlOverrideSeconds=90) == (url, 90, False)
    assert patched(oidcBridge=True, name="Example.COM") == (url, 90, True)
    assert patched(awalaEndpoint=None, ttlOverrideSeconds=None) == (None, 3600, True)


def test_an_org_that_is_deleted_while_it_is_read_is_gone(tenants):
    tenants.other_org.signing_keys.all().delete()  # As the second of the two queries would find it.

    assert refusal(tenants.as_root.get(tenants.other_org.path)) == (404, "org-not-found")
    assert [org["name"] for org in tenants.as_root.read_all("/orgs")] == ["example.com"]


def test_an_org_cannot_be_renamed(tenants):
    response = tenants.as_admin.patch(
        tenants.org.path, {"name": "else.example", "oidcBridge": True}
    )

    assert refusal(response) == (400, "invalid-org-name")
    assert not Org.objects.get(name="example.com").oidc_bridge


def test_deleting_leaves_no_member_behind_by_accident(tenants):
    assert refusal(tenants.as_root.delete(tenants.org.path)) == (424, "existing-members")
    tenants.as_root.delete(tenants.admin.path)
    tenants.as_root.delete(tenants.bob.path)
    assert refusal(tenants.as_root.delete(tenants.org.path)) == (424, "last-member-not-admin")

    assert tenants.as_outsider.delete(tenants.other_org.path).status_code == 204
    assert refusal(tenants.as_root.get(tenants.other_org.path)) == (404, "org-not-found")


@pytest.mark.parametrize(("value", "status"), [("true", 204), ("false", 424), ("please", 400)])
def test_cascade_deletes_all_that_the_org_holds(tenants, value, status):
    tenants.add_spec()

    assert tenants.as_admin.delete(f"{tenants.org.path}?cascade={value}").status_code == status

    left = [SignatureSpec.objects, Member.objects.filter(org=tenants.org), tenants.org.signing_keys]
    assert [rows.exists() for rows in left] == [status != 204] * 3
