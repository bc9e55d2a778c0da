import base64
import gzip
import json
import ssl

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.client import reading
from authority.client.bundles.trust_anchors import read_trust_anchors
from authority.client.file_types import guess_kind
from authority.veraid import InvalidValue, MalformedBundle, VeraidError
from authority.veraid.bundles import parse_bundle
from tests.support.command import private_pem
from tests.support.orgs_in_dns import private_key, signing_key

JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln-_"
PLAIN = serialization.NoEncryption()
PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER
PKCS1, PKCS8 = serialization.PrivateFormat.TraditionalOpenSSL, serialization.PrivateFormat.PKCS8

SAVED_AS = {
    "str": lambda text: text,
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: f"{text}\n".replace("\n", "\r\n").encode(),
    "utf-16": lambda text: f"{text}\n".replace("\n", "\r\n").encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "indented": lambda text: "\n\n  " + text.replace("\n", " \n\t"),
    "quoted": lambda text: f'"{text}"\n',
    "dos end mark": lambda text: f"{text}\r\n\x1a".encode(),
}
saved = pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)


def pem(der, label):
    return f"-----BEGIN {label}-----\n{base64.encodebytes(der).decode()}-----END {label}-----"


@saved
def test_a_bundle_is_read_in_every_text_form(org, save):
    der = org.sign().der
    forms = [
        base64.b64encode(der).decode(),
        base64.encodebytes(der).decode(),
        base64.urlsafe_b64encode(der).decode().rstrip("="),
        f"Authorization: Kliento {base64.b64encode(der).decode()}",
        pem(der, "VERAID SIGNATURE BUNDLE"),
        pem(der, "CERTIFICATE"),
        pem(der, "X").replace("\n", "\\n"),
        f"Café's key and bundle\n{private_pem().decode()}{pem(der, 'X')}\nBye",
    ]
    assert {reading.read_bundle(save(text)) for text in forms} == {der}


def test_two_bundles_in_one_file_are_refused(org):
    with pytest.raises(MalformedBundle, match="2 bundles"):
        reading.read_bundle(2 * (pem(org.sign().der, "X") + "\n"))


@saved
def test_keys_and_tokens_are_read_however_they_were_saved(save):
    public_der = signing_key("member").public_key_der
    assert reading.read_public_key(save(pem(public_der, "PUBLIC KEY"))) == public_der
    assert reading.holds_private_key(save(private_pem().decode()))
    assert reading.read_token(save(JWT)) == JWT
    assert reading.read_token(save(f"bearer {JWT[:20]}\n{JWT[20:]}")) == JWT


@pytest.mark.parametrize("form", sorted(SAVED_AS.keys() - {"quoted"}))
def test_trust_anchors_are_read_however_they_were_saved(org, form):
    assert read_trust_anchors(SAVED_AS[form](org.anchors_text)) == org.anchors


def test_a_private_key_is_read_in_each_format():
    key = private_key("member")
    forms = [
        key.private_bytes(PEM, PKCS1, PLAIN).decode().replace("\n", "\r\n").encode("utf-16"),
        key.private_bytes(DER, PKCS8, PLAIN),
        base64.b64encode(key.private_bytes(DER, PKCS1, PLAIN)),
        private_pem(password="sésame"),
    ]
    for form in forms:
        assert reading.read_private_key(form, "sésame").private_numbers() == key.private_numbers()


def test_an_unusable_private_key_is_refused_with_its_cause():
    old = serialization.BestAvailableEncryption(b"x")
    cases = {
        "give its password": (private_pem(password="x"), None),
        "password is wrong": (private_pem(password="x"), "y"),
        "old format": (private_key("member").private_bytes(PEM, PKCS1, old), "x"),
        "RSA keys only": (
            ec.generate_private_key(ec.SECP256R1()).private_bytes(PEM, PKCS8, PLAIN),
        ),
        "2 private keys": (private_pem() + private_pem("org"),),
        "a public key": (signing_key("member").public_key_der,),
        "cut short": (private_pem()[:-100],),
    }
    for cause, arguments in cases.items():
        with pytest.raises(InvalidValue, match=cause):
            reading.read_private_key(*arguments)


def test_each_wrong_kind_of_file_is_named(org):
    der = org.sign().der
    problem = {"type": "x", "status": 401, "detail": "The token has expired."}
    samples = [
        (b" \r\n", "empty"),
        (private_pem(), "a private key"),
        (private_pem(password="x"), "a private key"),
        (signing_key("member").public_key_der, "a public key"),
        (ssl.DER_cert_to_PEM_cert(org.certificate.der), "a certificate"),
        (org.certificate.der, "a certificate"),
        (der, "a signature bundle"),
        (der[:-1], "a damaged bundle"),
        (org.member_bundle().to_der(), "a member id bundle"),
        (base64.b64encode(der)[:1001], "base64 that is damaged"),
        (der.decode("cp437").encode("utf-16"), "binary data that was damaged"),
        (der.decode(errors="replace").encode(), "binary data that was damaged"),
        (JWT.encode("utf-16"), "a JWT"),
        ("veraid_" + "ab" * 24, "an API key"),
        (json.dumps(problem), "a server's refusal (The token has expired)"),
        ('{"value": 1}', "JSON"),
        ("<!doctype html>", "an HTML or XML page"),
        (org.anchors_text, "a list of trust anchors"),
        ("ssh-ed25519 AAAAC3Nza me@host", "an SSH key"),
        (gzip.compress(der), "a gzip archive"),
        (b"%PDF-1.7", "a PDF document"),
        (bytes(range(256)), "binary data of another kind"),
        ("Dear Alice", "text of another kind"),
    ]
    for sample, kind in samples:
        assert guess_kind(sample).startswith(kind)


def test_empty_trust_anchors_do_not_stand_for_ianas():
    with pytest.raises(InvalidValue, match="empty"):
        read_trust_anchors("")


def test_bad_trust_anchors_name_their_line():
    with pytest.raises(InvalidValue, match="line 2"):
        read_trust_anchors("; The root\n. IN DS 1 8 2 nonsense")


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    start=st.sampled_from(
        [b"", b"\x30\x82", b"\x30\x80\x80\x01", b"\xff\xfe", b"-----BEGIN A-----"]
    ),
    rest=st.binary(max_size=80) | st.text(max_size=80).map(str.encode),
    end=st.sampled_from([b"", b"-----END A-----"]),
)
def test_any_bytes_are_refused_in_one_line(start, rest, end):
    def read_whole_bundle(data):
        return parse_bundle(reading.read_bundle(data))

    readers = (reading.read_token, reading.read_private_key, reading.read_public_key)
    for read in (read_whole_bundle, read_trust_anchors, *readers):
        with pytest.raises(VeraidError) as refusal:
            read(start + rest + end)
        assert "\n" not in str(refusal.value)
