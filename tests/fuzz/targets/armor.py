"""The files that people give the client: bundles, public keys and tokens, as binary or as text."""

import base64
import contextlib

from authority.client.der_files import unarmor
from authority.client.reading import holds_private_key, read_bundle, read_public_key, read_token
from authority.veraid import InvalidValue, MalformedBundle, decode_base64, parse_public_key
from tests.fuzz import samples

ERRORS = ()
TOKENS = [
    b"-----BEGIN PUBLIC KEY-----",
    b"-----END PUBLIC KEY-----",
    b"PRIVATE KEY-----",
    b"Authorization: Kliento ",
    b"\xef\xbb\xbf",
    b"\xff\xfe",
    b"\\n",
    b" IN DS ",
    b"ssh-rsa AAAA",
]


def seeds():
    org = samples.org()
    for der in org.key.public_key_der, org.certificate.der, b"\x30\x81\x03\x80\x01\0":
        text = base64.encodebytes(der).decode()
        pem = f"-----BEGIN PUBLIC KEY-----\n{text}-----END PUBLIC KEY-----\n"
        yield from (der, text.encode(), pem.encode(), pem.encode("utf-16"))
    yield b'"Bearer eyJhIjoxfQ.eyJhIjoxfQ.c2ln"'
    yield b'{"type": "about:blank", "status": 400, "detail": "No."}'


def check(data):
    unarmor(data)
    holds_private_key(data)
    for read in read_bundle, read_token, read_public_key, parse_public_key, decode_base64:
        with contextlib.suppress(InvalidValue, MalformedBundle):
            read(data)
    for encode in base64.encodebytes, lambda raw: base64.urlsafe_b64encode(raw).rstrip(b"="):
        assert decode_base64(encode(data)) == data
