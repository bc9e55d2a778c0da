"""The `veraid` command and the official library, each as the other's judge."""

import base64
from datetime import UTC, datetime

import pytest

from tests.support.command import Command, anchors_option, private_pem, serving, signed_in
from tests.support.official import Official
from tests.support.orgs_in_dns import HOUR, SERVICE, private_key

REPORT = bytes(range(256)) * 300


@pytest.fixture(scope="module")
def official():
    with Official() as library:
        yield library


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider):
    with serving(tmp_path_factory.mktemp("server"), provider) as replica:
        yield replica


@pytest.fixture(scope="module")
def veraid(tmp_path_factory, server):
    """In a folder with Zoë's key, her bundle from the server, and a report."""
    server.add_member(server.add_org(), "Zoë", email="zoe@example.com")
    command = signed_in(Command(tmp_path_factory.mktemp("member")), server, "zoe@example.com")
    command.file("key", private_pem())
    command.file("report", REPORT)
    command("bundle", "--key", "key", "--service", SERVICE, "-o", "bundle")
    return command


@pytest.mark.parametrize("encapsulate", [False, True])
def test_the_official_library_verifies_what_the_command_signs(
    veraid, server, official, encapsulate
):
    options = ["--key", "key", "--bundle", "bundle", "--service", SERVICE]
    der = veraid("sign", "report", *options, *["--encapsulate"] * encapsulate).data
    anchors = server.installation.dns.trust_anchors_text
    result = official.verify(der, SERVICE, anchors, None if encapsulate else REPORT)
    assert result == {"org": "example.com", "user": "Zoë", "signer": "member", "plaintext": REPORT}


@pytest.mark.parametrize("encapsulate", [False, True])
def test_the_command_verifies_what_the_official_library_signs(
    veraid, server, official, encapsulate
):
    bundle, ends = (veraid.directory / "bundle").read_bytes(), datetime.now(UTC) + HOUR
    der = official.sign_as_member(bundle, private_key("member"), REPORT, SERVICE, ends, encapsulate)
    options = ["--service", SERVICE, "--json", *anchors_option(server)]
    detached = [] if encapsulate else ["--plaintext", "report"]
    result = veraid("verify", veraid.file("signed", der), *options, *detached).json
    assert (result["signer"], result["signedBy"]) == ("Zoë@example.com", "member")
    assert result["plaintext"] == (base64.b64encode(REPORT).decode() if encapsulate else None)
    assert veraid("inspect", "signed", "--json").json["verifiesUntil"] == result["expiresAt"]
