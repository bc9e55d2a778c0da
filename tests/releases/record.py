"""Keep what this version stores, for later ones to open: `python -m tests.releases.record`.

Run it once for each release that changes the schema. Every key in the result is for tests only.
"""

import contextlib
import json
import re
import sqlite3
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from authority import __version__
from authority.sandbox.dns import DnsRoot
from authority.sandbox.provider import Provider
from authority.veraid import TEST_SERVICE_OID
from tests.support.admin import Browser, app_code
from tests.support.api import WORKLOAD
from tests.support.awala import SECRET, Sender, import_token
from tests.support.aws_kms import AwsKms
from tests.support.bridge import KEY_SET
from tests.support.installation import MASTER_KEY, Installation, postgres_environment
from tests.support.keri import Identity
from tests.support.mongodb import OldDatabase, in_aws
from tests.support.postgres import Postgres
from tests.support.presentations import Asked, trust
from tests.support.tenants import private_key, public_key_base64
from tests.support.wallets import IssuingOrg

RELEASES = Path(__file__).parent
ISSUER = "https://ci.example.com"
PASSWORD = "a password for tests and nothing else"
PEER = "0waiting"
SETTINGS = {
    "AUTHORITY_MASTER_KEY": MASTER_KEY,
    "AUTHORITY_PUBLIC_URL": "https://authority.test",
    "AUTHORITY_AWALA_TOKEN": SECRET,
}
_CENTURY_SECONDS = 100 * 365 * 86_400


def put_to_use(installation, platform):
    """Leave a row of every kind, and return what a later version must still answer and honour."""
    add_login(installation, "root")
    app_secret = add_login_with_second_factor(installation)
    imported_paths = import_an_org(installation)
    outbox = {"CE_CHANNEL_AWALA_OUTGOING_MESSAGES": "http://127.0.0.1:9/"}  # No worker will post.
    replica = installation.serve("--no-worker", **outbox)
    root, org = replica.root, replica.add_org(oidcBridge=True)
    root.create(f"{org['self']}/signing-keys")
    member = replica.add_member(org, "zoë", email="zoe@example.com")
    conditions = {"singleUse": True, "jwks": platform.jwks}
    spec = replica.add_spec(member, ISSUER, plaintext=bytes(range(256)), **conditions)
    key = {"publicKey": public_key_base64(private_key()), "serviceOid": TEST_SERVICE_OID}
    key = root.create(member["publicKeys"], key)
    assert root.get(key["bundle"]).status_code == 200
    import_token(root, member["self"])
    api_key = root.create(f"{member['self']}/api-keys", {"name": "deploy"})["key"]
    Sender(replica.nobody, PEER).request_bundle(key["id"])
    spent = mint(platform, spec, ttl_seconds=_CENTURY_SECONDS)
    assert [replica.exchange(spec, spent).status_code for _ in range(2)] == [200, 401]

    paths = [each["self"] for each in (org, member, spec, key)]
    paths += [f"{org['self']}/signing-keys", f"{org['self']}/events", "/certs", KEY_SET]
    wallet_org = replica.add_org("wallets.example")
    issuer = IssuingOrg(root, wallet_org["self"])
    paths += [f"{member['self']}/api-keys", *imported_paths]
    paths += use_the_rest(replica, wallet_org, issuer)
    answers = {path: root.read(path) for path in paths}
    replica.stop()
    facts = {"org": org, "spec": spec, "apiKey": api_key, "spentToken": spent, "answers": answers}
    return facts | {
        "appSecret": app_secret,
        "walletOrg": wallet_org,
        "walletApiKey": issuer.api_key["key"],
    }


def add_login(installation, name):
    command = ["createsuperuser", "--no-input", f"--username={name}", f"--email={name}@example.com"]
    installation.run(*command, DJANGO_SUPERUSER_PASSWORD=PASSWORD).check_returncode()


def add_login_with_second_factor(installation):
    add_login(installation, "careful")
    replica = installation.serve("--no-worker", AUTHORITY_PUBLIC_URL="")
    browser = Browser(replica.url, "careful", PASSWORD)
    secret = re.search('id="secret">([^<]+)', browser.read("second-factor/"))[1]
    assert "recovery-codes" in browser.submit("second-factor/", code=app_code(secret)).text
    replica.stop()
    return secret


def import_an_org(installation):
    """From Relaycorp's server, with an adopted key. Returns the paths that it had there."""
    with AwsKms().serving() as kms:
        old = OldDatabase(partial(in_aws, kms), ISSUER)
        old.org("imported.example")
        member = old.member(org="imported.example")
        old.spec(member)
        dump = old.dump(installation.directory / "dump")
        installation.run("import_mongodb", str(dump), **kms.environment).check_returncode()
    path = f"/orgs/imported.example/members/{member['_id']}"
    return ["/orgs/imported.example/signing-keys", path, f"{path}/signature-specs"]


def use_the_rest(replica, org, issuer):
    """Wallets, KERI and a long Awala return address. Returns the paths that show them."""
    root, member = replica.root, replica.add_member(org, entitlements=["rest/search"])
    issuer.issue(member_id=member["id"], flow="authorization-code")
    root.post(f"{issuer.records()[0]['self']}/revoke")
    issuer.start(flow="authorization-code").push()
    trust(issuer, org="example.com")
    Asked(issuer)
    member_url = SETTINGS["AUTHORITY_PUBLIC_URL"] + member["self"]
    root.create(f"{member['self']}/keri-identities", Identity().registration(member_url))
    key = {"publicKey": public_key_base64(private_key("far")), "serviceOid": TEST_SERVICE_OID}
    for _ in range(2):  # Two registrations share one copy of a long address.
        root.create(member["publicKeys"], key)
    sender = Sender(replica.nobody, "long" * 2000, "plain", private_key("far"))
    sender.request_bundle(start="9000-01-01T00:00:00Z")
    names = ("wallet", "credential-types", "issued-credentials", "trusted-issuers")
    paths = [f"{org['self']}/{name}" for name in names]
    return [*paths, f"/{org['name']}/did.json", member["self"], f"{member['self']}/keri-identities"]


def mint(platform, spec, **claims):
    return platform.mint(spec["exchangeUrl"], iss=ISSUER, sub=WORKLOAD, **claims)


def dump_sqlite(folder):
    with contextlib.closing(sqlite3.connect(folder / "data/authority.sqlite3")) as database:
        return list(database.iterdump())


def dump_postgresql(postgres, url):
    command = [postgres.bin / "pg_dump", "--inserts", "--no-owner", "--no-privileges", url]
    lines = subprocess.check_output(command, text=True).splitlines()
    return [line for line in lines if line and not line.startswith(("--", "\\"))]


def main():
    release = RELEASES / __version__
    release.mkdir()  # What a release wrote is never written again.
    with Postgres() as postgres, DnsRoot() as dns, Provider(release) as platform:
        for name, url in (("sqlite", None), ("postgresql", postgres.new_database())):
            settings = SETTINGS | (postgres_environment(url) if url else {})
            with (
                tempfile.TemporaryDirectory() as folder,
                Installation(folder, dns, platform, **settings) as installation,
            ):
                facts = put_to_use(installation, platform)
                dump = dump_postgresql(postgres, url) if url else dump_sqlite(Path(folder))
            (release / f"{name}.sql").write_text("\n".join(dump) + "\n", "utf-8")
            (release / f"{name}.json").write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    main()
