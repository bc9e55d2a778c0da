"""`veraid verify` and `veraid inspect`."""

import base64
import functools
import hashlib
import ssl
from pathlib import Path

import pytest

from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext, signing
from authority.veraid.periods import show
from tests.support.command import private_pem
from tests.support.orgs_in_dns import DAY, HOUR, PLAINTEXT, SECOND, SERVICE, flip


@pytest.fixture
def verify(in_process, org):
    anchors = in_process.file("anchors", org.anchors_text.replace("\n", "\r\n").encode("utf-16"))

    def run(bundle, *options, service=("--service", SERVICE), command=in_process):
        return command.run(
            "verify", "-", *service, "--trust-anchors", anchors, *options, input=bundle
        )

    return run


def test_it_says_who_signed_what(verify, veraid, org):
    result = verify(base64.encodebytes(org.sign().der).decode().encode("utf-16"), command=veraid)
    assert (result.code, result.err) == (0, "")
    assert result.out.splitlines() == [
        "Valid: signed by alice@example.com",
        'Plaintext:  "Hello world"',
        f"Service:    {SERVICE}",
        "Key:        the org's",
        f"Period:     {show(org.now - 30 * SECOND)} to {show(org.now + HOUR)}",
    ]


def test_it_says_the_same_in_json(verify, org):
    bundle = org.sign(member_name=None)
    assert verify(bundle.der, "--json").json == {
        "valid": True,
        "id": hashlib.sha256(bundle.signature).hexdigest(),
        "signer": "example.com",
        "org": "example.com",
        "member": None,
        "signedBy": "org",
        "serviceOid": SERVICE,
        "startsAt": show(org.now - 30 * SECOND),
        "expiresAt": show(org.now + HOUR),
        "plaintext": base64.b64encode(PLAINTEXT).decode(),
        "plaintextSha256": hashlib.sha256(PLAINTEXT).hexdigest(),
    }


def test_it_names_the_step_that_failed(verify, veraid, org):
    der = org.sign().der
    assert "Not valid (signature)" in verify(flip(der, len(der) - 1)).failure(1)
    assert "(metadata)" in verify(der, service=("--service", "1.2.3")).failure(1)
    result = veraid.run("verify", "-", "--service", "test", "--json", input=der)
    assert (result.code, result.json["valid"], result.json["step"]) == (1, False, "dnssec")


def test_at_is_an_instant_or_a_period(verify, org):
    der, later = org.sign().der, org.now + DAY
    assert "(validity): The signature expired" in verify(der, "--at", later).failure(1)
    assert verify(der, "--at", f"{org.now:%F}/{show(later)}").code == 0


def test_a_detached_plaintext_must_be_the_very_bytes(verify, veraid, org):
    der = org.sign_as_member(b"\xff\n", encapsulate=False)
    assert "2 bytes with SHA-256" in verify(der, "--plaintext", veraid.file("a", b"\xff\n")).out
    assert "not the one" in verify(der, "--plaintext", veraid.file("b", b"\xff\r\n")).failure(1)


def test_a_kliento_token_must_be_for_the_audience(verify, org):
    der = org.sign(kliento_plaintext("ours"), service_oid=KLIENTO_SERVICE_OID).der
    assert verify(der, service=("--audience", "ours")).code == 0
    assert "(token)" in verify(der, service=("--audience", "theirs")).failure(1)


def test_a_tokens_lifetime_is_limited_only_on_request(verify, org):
    plaintext, ends = kliento_plaintext("ours"), org.now + 3 * HOUR
    der = org.sign(plaintext, service_oid=KLIENTO_SERVICE_OID, expires_at=ends).der
    run = functools.partial(verify, der, service=("--audience", "ours"))
    assert run().code == run("--max-ttl", "3h").code == 0
    for limit in "1h", "0":
        assert "(validity): The token lasts too long" in run("--max-ttl", limit).failure(1)
    later = show(ends - HOUR)
    for at in later, f"{show(org.now)}/{later}":
        assert run("--max-ttl", "1h", "--at", at).code == 0


def test_a_wrong_kind_of_file_gets_one_line(verify, veraid, org):
    assert "seems to be a private key" in verify(private_pem()).failure(1)
    assert "a member id bundle" in verify(org.member_bundle().to_der()).failure(1)
    assert "an HTML" in veraid.run("inspect", "-", input=b"<html>").failure(1)
    anchors = veraid.file("wrong", ssl.DER_cert_to_PEM_cert(org.certificate.der))
    assert "a certificate" in verify(org.sign().der, "--trust-anchors", anchors).failure(2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-"], "--service"),
        (["-", "--service", "7"], "two or more numbers"),
        (["-", "--service", "test", "--at", "01/02/2030"], "RFC 3339"),
        (["absent", "--service", "test"], "Cannot read absent: No such file"),
        (["-", "--service", "test", "--plaintext", "-"], "two of the files"),
        (["/dev/zero", "--service", "test"], "over 64 MiB"),
    ],
)
def test_misuse_exits_with_2(veraid, arguments, cause):
    result = veraid.run("verify", *arguments)
    assert (result.code, cause in result.err) == (2, True), result


def test_a_bundle_cannot_drive_the_terminal(verify, veraid, org, monkeypatch):
    monkeypatch.setattr(signing, "written_name", str)  # As another authority might write it.
    der = org.sign("\x1b]0;x\x07\nValid\x9b\u202e".encode(), member_name="\x1b[2Kroot").der
    for result in verify(der), veraid.run("inspect", "-", input=der):
        assert r"\x1b[2Kroot@example.com" in result.out
        assert r'"\x1b]0;x\x07\nValid\x9b\u202e"' in result.out
        assert result.out.replace("\n", "").isprintable()


def test_a_name_beyond_the_terminals_encoding_is_spelled_out(veraid, org):
    narrow = veraid.using(PYTHONIOENCODING="cp1252")
    result = narrow.run("inspect", "-", input=org.sign(member_name="张").der)
    assert r"\u5f20@example.com" in result.out


def test_a_full_disk_gets_no_traceback(veraid, org):
    with Path("/dev/full").open("wb") as full:
        result = veraid.run("inspect", "-", input=org.sign().der, stdout=full)
    assert (result.code, result.err) == (1, "Error: No space left on device.\n")


def test_inspect_shows_when_a_bundle_really_stops_verifying(verify, veraid, org):
    der = org.sign_as_member(expires_at=org.now + 60 * DAY)
    shown = veraid.run("inspect", "-", "--json", input=der).json
    assert shown["signature"]["expiresAt"] == show(org.now + 60 * DAY)
    assert (shown["kind"], shown["expired"]) == ("signature-bundle", False)
    assert shown["limitedBy"].startswith("the DNSSEC signature of")
    assert shown["verifiesUntil"] == show(org.chain.expires_at)
    assert verify(der, "--at", shown["verifiesUntil"]).code == 0
    assert verify(der, "--at", org.chain.expires_at + SECOND).code == 1


def test_inspect_shows_a_member_id_bundle_with_its_chain(veraid, org):
    bundle = org.member_bundle()
    out = veraid("inspect", veraid.file("bundle", bundle.to_der())).out
    assert out.startswith("A member id bundle, not verified\nSigner:           alice@example.com")
    assert f"{bundle.member_certificate.serial:x}" in out
    assert [line.split()[:2] for line in out.splitlines()[-6:]] == [
        [link.name, link.rdtype] for link in org.chain.links
    ]
