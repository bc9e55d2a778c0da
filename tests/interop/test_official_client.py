import base64
import uuid

from authority.sandbox.dns import DnsRoot
from authority.veraid import TEST_SERVICE_OID, MemberIdBundle
from tests.support.api import API_AUDIENCE, SUPER_ADMIN
from tests.support.installation import Installation
from tests.support.programs import run_node
from tests.support.tenants import private_key, public_key_base64


def test_the_official_client_runs_each_of_its_commands(tmp_path, provider, database_environment):
    def published(name):
        return [replica.root.read(f"/orgs/{name}")["txtRecordRdata"]]

    with (
        DnsRoot(lookup=published) as dns,
        Installation(tmp_path, dns, provider, **database_environment()) as installation,
    ):
        replica = installation.serve()
        request = {
            "url": replica.url,
            "token": provider.mint(API_AUDIENCE, email=SUPER_ADMIN),
            "publicKey": public_key_base64(private_key()),
            "serviceOid": TEST_SERVICE_OID,
        }

        seen = run_node("authority_client.mjs", request)

    assert seen["unused"] == []
    assert [seen["updated"][field] for field in ("name", "email", "role")] == [
        None,
        "alice@example.com",
        "ORG_ADMIN",
    ]
    bundle = MemberIdBundle.from_der(base64.b64decode(seen["bundle"]))
    assert bundle.member_certificate.common_name == "@"
    assert uuid.UUID(seen["importToken"]).version == 4
    assert seen["malformed"]["message"].endswith("https://veraid.net/problems/malformed-org-name")
    assert seen["deleted"]["statusCode"] == 404
