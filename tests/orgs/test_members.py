import uuid

import pytest
from cryptography.hazmat.primitives import serialization

from orgs.models import ImportToken, Member, MemberKey
from orgs.operations.member_keys import import_token_digest
from tests.support.api import refusal
from tests.support.cast import private_key, public_key_base64

MEMBERS = "/orgs/example.com/members"


def test_a_member_is_tidied_and_read_back(cast):
    body = {"name": " Rene\u0301e ", "email": " Renee@Example.com ", "role": "org_admin"}

    member = cast.as_admin.create(MEMBERS, body)

    assert (member["name"], member["email"]) == ("Ren\xe9e", "Renee@Example.com")
    assert member["role"] == "ORG_ADMIN"
    assert cast.signed_in("RENEE@example.com").read(member["self"]) == member


def test_bots_have_no_name_and_never_collide(cast):
    bots = [cast.as_admin.create(MEMBERS, {"role": "regular", **b}) for b in ({}, {"name": None})]

    assert [(bot["name"], bot["email"]) for bot in bots] == [(None, None)] * 2


def test_each_mistake_names_its_field_and_changes_nothing(cast):
    names = ("", " ", "@", "a@b", "a\tb", "a\nb", "a\x00", "\ud800", "x" * 65, 7, ["a"])
    emails = ("", "alice", "a@b", "a b@example.com", "\u212a@example.com", "a\x00@example.com", 1)
    cases = [
        *(("name", name, "malformed-member-name") for name in names),
        *(("email", email, "invalid-request") for email in emails),
        *(("role", role, "invalid-request") for role in ("owner", "", None, 1)),
        ("suspended", "true", "invalid-request"),
    ]
    before = cast.as_admin.read_all(MEMBERS)

    for field, value, slug in cases:
        body = {"name": "carol", "role": "REGULAR", field: value}
        for response in (
            cast.as_admin.post(MEMBERS, body),
            cast.as_admin.patch(cast.bob.path, body),
        ):
            assert refusal(response) == (400, slug), value
            assert list(response.json()["errors"]) == [field]
    assert cast.as_admin.read_all(MEMBERS) == before


@pytest.mark.parametrize(
    ("field", "first", "second"),
    [
        ("name", "Émile", "e\u0301MILE"),
        ("name", "Straße", "STRASSE"),
        ("name", "carol", "ca\u200brol"),
        ("email", "carol@example.com", "Carol@EXAMPLE.com"),
    ],
)
def test_names_and_emails_are_unique_in_an_org_whatever_their_case(cast, field, first, second):
    member = cast.as_admin.create(MEMBERS, {field: first, "role": "REGULAR"})
    twin = {field: second, "role": "REGULAR"}

    assert refusal(cast.as_admin.post(MEMBERS, twin)) == (409, f"existing-member-{field}")
    assert refusal(cast.as_admin.patch(cast.bob.path, twin)) == (409, f"existing-member-{field}")
    assert cast.as_admin.patch(member["self"], twin).status_code == 204
    assert cast.as_outsider.create(f"{cast.other_org.path}/members", twin)


def test_patch_keeps_absent_fields_and_null_clears_one(cast):
    cast.as_admin.patch(cast.alice.path, {"email": None, "role": "org_admin"})

    member = cast.as_admin.read(cast.alice.path)
    assert (member["name"], member["email"], member["role"]) == ("alice", None, "ORG_ADMIN")
    assert refusal(cast.as_alice.get(cast.alice.path)) == (403, "forbidden")


def test_what_was_read_can_be_sent_back_but_a_slip_is_refused(cast):
    assert cast.as_admin.patch(cast.bob.path, cast.as_admin.read(cast.bob.path)).status_code == 204
    assert cast.as_admin.patch(cast.org.path, cast.as_admin.read(cast.org.path)).status_code == 204

    response = cast.as_admin.patch(cast.bob.path, {"suspend": True})

    assert "Did you mean suspended?" in response.json()["errors"]["suspend"][0]


def test_me_lists_memberships_in_good_standing(cast):
    elsewhere = {"email": cast.alice.email, "role": "ORG_ADMIN"}
    second = cast.as_outsider.create(f"{cast.other_org.path}/members", elsewhere)
    assert [m["self"] for m in cast.as_alice.read_all("/me")] == [cast.alice.path, second["self"]]

    cast.as_outsider.patch(second["self"], {"suspended": True})

    assert [m["org"] for m in cast.as_alice.read_all("/me")] == ["example.com"]
    assert cast.as_alice.read_all("/orgs") == []


def test_deleting_a_member_takes_what_they_hold_along(cast):
    spec, _ = cast.add_spec(), cast.add_key()
    cast.as_alice.create(f"{cast.alice.path}/public-key-import-tokens", {"serviceOid": "1.2.3"})

    assert cast.as_admin.delete(cast.alice.path).status_code == 204

    assert not Member.objects.filter(pk=cast.alice.pk).exists()
    assert not MemberKey.objects.exists()
    assert not ImportToken.objects.exists()
    assert refusal(cast.exchange(spec))[0] == 404


def test_a_public_key_is_read_as_people_paste_it(cast):
    keys = f"{cast.alice.path}/public-keys"
    canonical = public_key_base64(private_key())
    pems = [
        private_key().public_key().public_bytes(serialization.Encoding.PEM, form).decode()
        for form in (
            serialization.PublicFormat.SubjectPublicKeyInfo,
            serialization.PublicFormat.PKCS1,
        )
    ]
    url_safe = canonical.replace("+", "-").replace("/", "_")

    for text in (canonical, url_safe, *pems, pems[0].replace("\n", "\r\n")):
        key = cast.as_alice.create(keys, {"publicKey": text, "serviceOid": "1.2.3"})
        assert cast.as_alice.read(key["self"])["publicKey"] == canonical
    assert len(cast.as_alice.read_all(keys)) == 5


def test_an_unusable_key_is_refused_by_name_and_never_echoed(cast):
    pem = private_key().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    causes = {
        pem.decode(): "private key",
        public_key_base64(private_key("weak", 1024)): "2048",
        cast.as_admin.read(cast.org.path)["publicKey"]: "org's own key",
        "nonsense": "key",
    }

    for text, cause in causes.items():
        body = {"publicKey": text, "serviceOid": "1.2.3"}
        response = cast.as_alice.post(f"{cast.alice.path}/public-keys", body)
        assert refusal(response) == (400, "malformed-public-key")
        assert cause in response.json()["errors"]["publicKey"][0]
        assert pem.splitlines()[3] not in response.content


def test_an_import_token_is_a_uuid_stored_only_as_a_digest(cast):
    path = f"{cast.alice.path}/public-key-import-tokens"

    token = uuid.UUID(cast.as_alice.create(path, {"serviceOid": "1.2.3"})["token"])

    [row] = ImportToken.objects.values()
    assert token.version == 4
    assert row["token_sha256"] == import_token_digest(token)
    assert token not in row.values()
