"""`veraid keygen`, `veraid bundle` and `veraid sign`."""

import base64
import os
import pty
import termios
from subprocess import PIPE

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from authority import client
from authority.veraid import LocalKey, MemberIdBundle, parse_public_key
from tests.support.command import VERAID, anchors_option, private_pem, signed_in
from tests.support.http import Reply
from tests.support.orgs_in_dns import SERVICE, signing_key
from tests.support.programs import running, wait_until

SIGN = ("sign", "--key", "key", "--bundle", "bundle")


@pytest.fixture
def member(veraid, org):
    veraid.file("key", private_pem())
    veraid.file("bundle", org.member_bundle().to_der())
    veraid.file("report", b"\0figures")
    return veraid


def test_a_member_goes_from_nothing_to_a_signed_file(veraid, server, alice, domain):
    veraid = signed_in(veraid, server, alice["email"])
    report = veraid.file("report", b"\0figures")
    public_key = parse_public_key(veraid("keygen", "key").out)
    assert (veraid.directory / "key").stat().st_mode & 0o777 == 0o600
    for who in [], [f"alice@{domain}"]:
        result = veraid("bundle", *who, "--key", "key", "--service", SERVICE, "-o", "bundle")
        assert "Get another before" in result.err
    (registered,) = server.root.read_all(alice["publicKeys"])
    assert base64.b64decode(registered["publicKey"]) == public_key

    assert "It verifies until" in veraid(*SIGN, report, "--service", SERVICE, "-o", "signed").err
    options = ("--service", SERVICE, "--plaintext", report, "--json", *anchors_option(server))
    signed = veraid("verify", "signed", *options).json
    assert (signed["signer"], signed["signedBy"]) == (f"alice@{domain}", "member")


def test_a_kliento_key_renews_its_bundle_with_no_other_credential(member, server, alice):
    renew = ("bundle", alice["self"], "--key", "key", "--service", "kliento", "--url", server.url)
    assert "401" in member.run(*renew).failure(1)
    key = base64.b64encode(signing_key("member").public_key_der).decode()
    server.root.create(
        alice["publicKeys"], {"publicKey": key, "serviceOid": client.KLIENTO_SERVICE_OID}
    )
    assert MemberIdBundle.from_der(member(*renew).data).member_certificate.common_name == "alice"


def test_the_bundle_of_another_key_is_refused(member, mock, org):
    path = "/orgs/example.com/members/1"
    mock.routes[f"{path}/public-keys"] = Reply.json({"results": [], "self": "/k"})
    mock.routes["/k/bundle"] = Reply(body=org.member_bundle().to_der())
    member.file("key", private_pem("org"))
    result = member.run("bundle", path, "--key", "key", "--service", "test", "--url", mock.url)
    assert "another key" in result.failure(1)


def test_a_private_key_is_never_overwritten(member):
    assert "overwrites nothing" in member.run("keygen", "key").failure(2)
    (member.directory / "link").symlink_to("absent")
    assert "overwrites nothing" in member.run("keygen", "link").failure(2)
    other = member.file("other", private_pem("org"))
    sign = (*SIGN, "report", "--service", "test", "-o")
    assert "holds a private key" in member.run(*sign, other).failure(2)
    assert "one of this command's inputs" in member.run(*sign, "./report").failure(2)
    assert (member.directory / "key").read_bytes() == private_pem()
    assert other.read_bytes() == private_pem("org")


def test_a_replaced_file_stays_private(member, org):
    signed = member.file("signed", "an older bundle")
    signed.chmod(0o600)
    member(*SIGN, "report", "--service", "test", "--encapsulate", "-o", signed)
    assert org.verify(signed.read_bytes()).plaintext == b"\0figures"
    assert signed.stat().st_mode & 0o777 == 0o600


def test_keygen_can_encrypt_a_larger_key(veraid):
    printed = veraid.using(VERAID_KEY_PASSWORD="x")("keygen", "k", "--encrypt", "--key-size", 3072)
    key = load_pem_private_key((veraid.directory / "k").read_bytes(), b"x")
    assert (key.key_size, LocalKey(key).public_key_der) == (3072, parse_public_key(printed.out))


def test_an_encrypted_key_signs_with_its_password(member, org):
    member.file("key", private_pem(password="sésame"))
    sign = (*SIGN, "report", "--service", "test", "--encapsulate", "--ttl", "2h")
    assert "set VERAID_KEY_PASSWORD" in member.run(*sign).failure(2)
    signed = org.verify(member.using(VERAID_KEY_PASSWORD="sésame")(*sign).data)
    assert signed.plaintext == b"\0figures"
    assert round((signed.expires_at - signed.starts_at).total_seconds(), -1) == 7230


def test_a_terminal_is_asked_for_the_password(member, org):
    member.file("key", private_pem(password="sesame"))
    keyboard, terminal = pty.openpty()
    command = [VERAID, *SIGN, "report", "--service", "test", "--encapsulate"]
    options = {"cwd": member.directory, "env": member.environment, "stdin": terminal}
    with running(command, stdout=PIPE, stderr=PIPE, **options) as process:
        while (character := process.stderr.read(1)) != b":":
            assert character, "it ended without asking"
        # Input is discarded when echo goes off, so wait for that.
        wait_until(lambda: not termios.tcgetattr(terminal)[3] & termios.ECHO, "echo to go off")
        os.write(keyboard, b"sesame\n")
        assert org.verify(process.stdout.read()).plaintext == b"\0figures"
    os.close(keyboard)
    os.close(terminal)


def test_it_signs_a_kliento_token(member, org):
    text = member(*SIGN, "--audience", "api", "--claim", "a=b=c", "--base64").out
    token = client.verify_kliento(text, "api", trust_anchors=org.anchors_text)
    assert token.claims == {"a": "b=c"}


def test_sign_names_what_is_wrong(member):
    sign = (*SIGN, "report", "--service", "test")
    assert "this is a terminal" in member.on_terminal(*sign).failure(2)
    assert "either a FILE" in member.run(*SIGN, "--service", "test").failure(2)
    assert "seems to be a member id bundle" in member.run(*sign, "--key", "bundle").failure(2)
    member.file("key", private_pem("org"))
    assert "does not belong" in member.run(*sign).failure(2)
