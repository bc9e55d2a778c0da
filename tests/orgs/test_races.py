"""Twenty requests at once, across two processes whose keys are in a real HSM."""

import os
from collections import Counter

import pytest

from authority.sandbox.dns import DnsRoot
from tests.support.installation import Installation
from tests.support.programs import wait_until
from tests.support.softhsm import make_token
from tests.support.threads import together


@pytest.fixture(scope="module")
def token(tmp_path_factory):
    return make_token(tmp_path_factory.mktemp("hsm"))


@pytest.fixture(scope="module")
def replica(tmp_path_factory, provider, token, database_environment):
    environment = {"KMS_ADAPTER": "PKCS11", **token.environment, **database_environment()}
    folder = tmp_path_factory.mktemp("serve")
    with DnsRoot() as dns, Installation(folder, dns, provider, **environment) as installation:
        yield installation.serve(workers=2)


def at_once(request, count=20):
    return Counter(answer.status_code for answer in together(request, range(count)))


def test_one_org_wins_and_no_key_is_orphaned(replica, token):
    def objects():
        return sum(
            f.endswith(".object") for _, _, files in os.walk(token.conf.parent) for f in files
        )

    replica.root.read("/.well-known/jwks.json")  # The bridge's key is in the HSM too.
    before = objects()
    replica.add_org("first.example")
    per_key = objects() - before

    statuses = at_once(lambda _: replica.root.post("/orgs", {"name": "raced.example"}))

    assert statuses == {200: 1, 409: 19}
    assert objects() == before + 2 * per_key
    replica.root.delete("/orgs/raced.example")
    wait_until(lambda: objects() == before + per_key, "the deleted org's key to be destroyed")


def test_different_orgs_all_win(replica):
    statuses = at_once(lambda n: replica.root.post("/orgs", {"name": f"org-{n}.example"}))

    assert statuses == {200: 20}


@pytest.mark.parametrize("field", ["name", "email"])
def test_one_member_wins(replica, field):
    members = replica.add_org(f"{field}.example")["members"]
    body = {field: {"name": "carol", "email": "carol@example.com"}[field], "role": "REGULAR"}

    assert at_once(lambda _: replica.root.post(members, body)) == {200: 1, 409: 19}


def test_a_single_use_token_wins_once(replica):
    spec = replica.onboard("single.example", singleUse=True)
    token = replica.token(spec)

    assert at_once(lambda _: replica.exchange(spec, token)) == {200: 1, 401: 19}


def test_a_suspension_counts_at_once_in_every_process(replica):
    member = replica.add_member(replica.add_org("suspended.example"))
    spec = replica.add_spec(member)
    assert at_once(lambda _: replica.exchange(spec)) == {200: 20}

    replica.root.patch(member["self"], {"suspended": True})

    assert at_once(lambda _: replica.exchange(spec)) == {403: 20}


def test_deleting_a_parent_while_children_are_added_is_never_an_error(replica):
    org = replica.add_org("vanishing.example")
    member = replica.add_member(org)

    def request(number):
        if number in (7, 8):
            return replica.root.delete(f"{org['self']}?cascade=true")
        if number % 3 == 0:
            return replica.root.get(org["self"])
        if number % 3 == 1:
            return replica.root.post(org["members"], {"role": "REGULAR"})
        return replica.root.post(member["apiKeys"], {"name": "key"})

    statuses = at_once(request)

    assert statuses[204] == 1
    assert set(statuses) <= {200, 204, 404}
