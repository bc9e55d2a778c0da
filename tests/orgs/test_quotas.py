from datetime import timedelta

import pytest
from django.utils import timezone

from orgs.models import ApiKey
from tests.support.api import refusal, spec_body
from tests.support.tenants import private_key, public_key_base64
from tests.support.threads import together

FULL = (409, "quota-exceeded")


def body_for(collection, tenants):
    return {
        "public-keys": {"publicKey": public_key_base64(private_key()), "serviceOid": "1.2.3"},
        "signature-specs": spec_body(tenants.provider.issuer),
        "api-keys": {"name": "script"},
        "public-key-import-tokens": {"serviceOid": "1.2.3"},
    }[collection]


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("collection", "setting"),
    [
        ("public-keys", "AUTHORITY_MAX_PUBLIC_KEYS"),
        ("signature-specs", "AUTHORITY_MAX_SIGNATURE_SPECS"),
        ("api-keys", "AUTHORITY_MAX_API_KEYS"),
        ("public-key-import-tokens", "AUTHORITY_MAX_IMPORT_TOKENS"),
    ],
)
def test_each_member_has_their_own_quota(tenants, configure, collection, setting):
    configure(**{setting: "2"})
    path, body = f"{tenants.alice.path}/{collection}", body_for(collection, tenants)
    first, _ = (tenants.as_alice.create(path, body) for _ in range(2))

    answer = tenants.as_root.post(path, body)

    assert refusal(answer) == FULL
    assert setting in answer.json()["detail"]
    tenants.as_bob.create(f"{tenants.bob.path}/{collection}", body)
    tenants.as_alice.delete(first["self"])
    tenants.as_alice.create(path, body)


@pytest.mark.any_database
def test_what_is_past_a_quota_keeps_working(tenants, configure):
    specs = [tenants.add_spec() for _ in range(2)]
    configure(AUTHORITY_MAX_MEMBERS="1", AUTHORITY_MAX_SIGNATURE_SPECS="1")

    assert [tenants.exchange(spec).status_code for spec in specs] == [200, 200]
    assert tenants.as_admin.patch(tenants.alice.path, {"name": "alicia"}).status_code == 204


def test_a_race_does_not_pass_the_quota_of_members(transactional_db, tenants, configure):
    configure(AUTHORITY_MAX_MEMBERS="5")

    def add(number):
        body = {"name": f"member-{number}", "role": "REGULAR"}
        return tenants.as_admin.post(f"{tenants.org.path}/members", body).status_code

    assert sorted(together(add, range(8))) == [200] * 2 + [409] * 6
    tenants.as_outsider.create(f"{tenants.other_org.path}/members", {"role": "REGULAR"})


def test_expired_api_keys_give_way_to_new_ones(tenants, configure):
    configure(AUTHORITY_MAX_API_KEYS="3")
    path = f"{tenants.alice.path}/api-keys"
    keys = {name: tenants.as_alice.create(path, {"name": name}) for name in "abc"}
    for days, name in enumerate("ab", start=1):
        end = timezone.now() - timedelta(days=days)
        ApiKey.objects.filter(name=name).update(created_at=end - timedelta(days=1), expires_at=end)

    tenants.as_alice.create(path, {"name": "d"})

    assert sorted(key["name"] for key in tenants.as_alice.read_all(path)) == ["a", "c", "d"]
    assert refusal(tenants.as_alice.post(f"{keys['a']['self']}/rotate", {})) == FULL
    tenants.as_alice.create(f"{keys['c']['self']}/rotate", {})
    assert refusal(tenants.as_alice.post(path, {"name": "e"})) == FULL
