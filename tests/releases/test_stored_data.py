"""What each release stored opens in this version, and still issues."""

import contextlib
import json
import sqlite3
from datetime import UTC, datetime

import psycopg
import pytest

from authority import client, sdjwt
from authority.sandbox.provider import Provider
from authority.veraid import TEST_SERVICE_OID, MemberIdBundle
from tests.releases.record import PASSWORD, PEER, RELEASES, SETTINGS, mint
from tests.support.admin import Browser, app_code
from tests.support.api import Api, refusal
from tests.support.awala import Middleware
from tests.support.programs import wait_until
from tests.support.wallets import Wallet


@pytest.fixture(params=sorted(dump.parent.name for dump in RELEASES.glob("*/sqlite.sql")))
def release(request):
    return RELEASES / request.param


@pytest.fixture
def facts(installation, release):
    """Loads the dump for this run's database."""
    installation.environment.update(SETTINGS)
    url = installation.environment.get("DATABASE_URL")
    dump = release / ("postgresql.sql" if url else "sqlite.sql")
    if url:
        with psycopg.connect(url) as database:
            database.execute(dump.read_bytes())
    else:
        (installation.directory / "data").mkdir()
        path = installation.directory / "data/authority.sqlite3"
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.executescript(dump.read_text("utf-8"))
    return json.loads(dump.with_suffix(".json").read_text())


def without_additions(now, then):
    """A later version may add fields, and nothing else."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: without_additions(now[name], then[name]) for name in then.keys() & now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return now


def test_stored_data_reads_as_it_did_and_still_issues(installation, release, facts):
    org, spec = facts["org"], facts["spec"]
    installation.dns.publish(org["name"], [org["txtRecordRdata"]])

    replica = installation.serve("--no-worker")

    for path, answer in facts["answers"].items():
        assert without_additions(replica.root.read(path), answer) == answer, path
    assert Api({"X-API-Key": facts["apiKey"]}, replica.url).read(spec["self"])["id"] == spec["id"]
    assert refusal(again := replica.exchange(spec, facts["spentToken"]))[0] == 401
    assert "used before" in again.json()["detail"]
    with Provider(release) as platform:
        bundle = replica.exchange(spec, mint(platform, spec)).content
    anchors = installation.dns.trust_anchors_text
    signed = client.verify(bundle, TEST_SERVICE_OID, trust_anchors=anchors)
    assert (signed.signer, signed.plaintext) == ("zoë@example.com", bytes(range(256)))


def test_a_waiting_member_is_served_and_the_admin_signs_in(installation, facts):
    org = facts["org"]
    installation.dns.publish(org["name"], [org["txtRecordRdata"]])

    with Middleware() as middleware:
        replica = installation.serve(AUTHORITY_PUBLIC_URL="", **middleware.environment)
        wait_until(lambda: middleware.parcels, "the delivery")

    [parcel] = middleware.parcels
    assert parcel.peer == PEER
    assert MemberIdBundle.from_der(parcel.bundle).member_certificate.common_name == "zoë"
    assert org["name"] in Browser(replica.url, "root", PASSWORD).read("orgs/org/")


@pytest.mark.parametrize("release", [RELEASES / "1.1.0"], ids=lambda folder: folder.name)
def test_the_second_factor_and_the_wallet_key_still_work(installation, facts):
    org = facts["walletOrg"]
    installation.dns.publish(org["name"], [org["txtRecordRdata"]])

    replica = installation.serve("--no-worker", AUTHORITY_PUBLIC_URL="")

    browser = Browser(replica.url, "careful", PASSWORD)
    browser.submit("login/code/", code=app_code(facts["appSecret"], steps_ahead=1))
    assert org["name"] in browser.read("orgs/org/")
    offer = {"config_id": "badge_1_sd_jwt", "claims": {"name": "Zoë"}}
    offer = Api({"X-API-Key": facts["walletApiKey"]}, replica.url).post(
        "/v1/offers", {"credential": offer}
    )
    signed = sdjwt.read_credential(Wallet(replica.nobody, offer.json()).collect())
    [stored_key] = facts["answers"][f"/{org['name']}/did.json"]["verificationMethod"]
    signed.verify(sdjwt.PublicKey.from_jwk(stored_key["publicKeyJwk"]), datetime.now(UTC))
