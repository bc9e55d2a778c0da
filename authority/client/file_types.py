"""Saying what a file seems to be, without quoting it: it may well be a secret."""

import json
import re
from contextlib import suppress

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm

from authority.client.der_files import bare_text, unarmor
from authority.key_loading import load_der_public_key
from authority.veraid import MalformedBundle, MemberIdBundle
from authority.veraid.bundles import parse_bundle
from authority.veraid.keys import is_private_key

JWT = re.compile(r"e[wy][\w-]+\.[\w-]+\.[\w-]+", re.ASCII)
SD_JWT_START = re.compile(rf"{JWT.pattern}~", re.ASCII)

# A SEQUENCE whose first field is [0], of one byte: the version.
_BUNDLE_START = re.compile(rb"\x30(?:\x80|\x81.|\x82..|\x83...|\x84....)\x80\x01", re.DOTALL)
_SAMPLE_LENGTH = 64 * 1024

_BY_MAGIC = {
    b"PK\x03\x04": "a ZIP archive or an office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"{\\rtf": "rich text: save it as plain text",
}
_BY_PATTERN = {
    r"\A\Z": "empty",
    r"BEGIN OPENSSH PRIVATE KEY|\A(ssh|ecdsa)-\S+ AAAA|\APuTTY-": "an SSH key",
    r"BEGIN PGP ": "OpenPGP data",
    r"\A0[^\x00-\x7f].{0,12}[\x00-\x08]": (
        "binary data that was damaged by being saved as text, as PowerShell's > does: use -o"
    ),
    r"\A<": "an HTML or XML page",
    r"\Averaid_[0-9a-f]+\Z": "an API key",
    rf"\A{JWT.pattern}\Z": "a JWT",
    rf"\A{SD_JWT_START.pattern}": "a wallet's credential (an SD-JWT)",
    r"\sIN\s+DS\s": "a list of trust anchors",
    r"\A[^{]*-----BEGIN ": "PEM text that is damaged, cut short or of another kind",
    r"\AMI[A-Za-z0-9+/=_\s-]{60,}\Z": "base64 that is damaged, cut short or of another kind",
    r"[\x00-\x08\x0e-\x1a]": "binary data of another kind",
}


def is_bundle(der: bytes) -> bool:
    """Whether it starts as a bundle of either kind does."""
    return _BUNDLE_START.match(der) is not None


def guess_kind(data: str | bytes) -> str:
    """The end of the sentence "It seems to be"."""
    for magic, kind in _BY_MAGIC.items():
        if isinstance(data, bytes) and data.startswith(magic):
            return kind
    for der in unarmor(data)[:1]:
        if der_kind := _der_kind(der):
            return der_kind
    text = bare_text(data[:_SAMPLE_LENGTH])
    kinds = (kind for pattern, kind in _BY_PATTERN.items() if re.search(pattern, text, re.DOTALL))
    return _json_kind(text) or next(kinds, "text of another kind")


def _der_kind(der: bytes) -> str | None:
    if is_bundle(der):
        return _bundle_kind(der)
    if is_private_key(der):
        return "a private key"
    with suppress(ValueError, UnsupportedAlgorithm):
        load_der_public_key(der)
        return "a public key"
    with suppress(ValueError, x509.InvalidVersion):
        x509.load_der_x509_certificate(der)
        return "a certificate"
    return None


def _bundle_kind(der: bytes) -> str:
    try:
        bundle = parse_bundle(der)
    except MalformedBundle:
        return "a damaged bundle"
    return "a member id bundle" if isinstance(bundle, MemberIdBundle) else "a signature bundle"


def _json_kind(text: str) -> str | None:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    match value:
        case {"type": str(), "status": int(), "detail": str(detail)}:
            return f"a server's refusal ({detail[:300].rstrip('.')})"
        case dict() | list():
            return "JSON"
    return None
