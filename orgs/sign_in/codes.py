"""The codes of a second factor: an authenticator app's (RFC 6238), and recovery codes."""

import base64
import hashlib
import re
import secrets
import unicodedata
from datetime import datetime
from urllib.parse import quote, urlencode

from django_otp.oath import TOTP

RECOVERY_CODES = 10

_ISSUER = "VeraId Authority"
_SECRET_BYTES = 20
_RECOVERY_CODE_BYTES = 10  # Too many to guess, even for someone who has the digests.


def new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(_SECRET_BYTES)).decode()


def enrolment_uri(secret: str, account: str) -> str:
    """What the QR code holds. In its label, a colon may only part the issuer from the account."""
    label = quote(f"{_ISSUER}:{account.replace(':', '_')}", safe=":@")
    query = urlencode({"secret": secret, "issuer": _ISSUER}, quote_via=quote)
    return f"otpauth://totp/{label}?{query}"


def is_app_code(typed: str) -> bool:
    return bool(re.fullmatch("[0-9]{6}", _plain(typed)))


def step_of(typed: str, secret: str, now: datetime, *, after: int) -> int | None:
    """The time step whose code this is. A clock may be one step off."""
    totp = TOTP(base64.b32decode(secret))
    totp.time = now.timestamp()
    is_right = is_app_code(typed) and totp.verify(int(_plain(typed)), tolerance=1, min_t=after + 1)
    return int(totp.t()) if is_right else None


def new_recovery_codes() -> list[str]:
    codes = (secrets.token_bytes(_RECOVERY_CODE_BYTES) for _ in range(RECOVERY_CODES))
    return ["-".join(re.findall("....", base64.b32encode(code).decode().lower())) for code in codes]


def recovery_code_digest(typed: str) -> str:
    return hashlib.sha256(_plain(typed).encode(errors="replace")).hexdigest()


def _plain(typed: str) -> str:
    """Apps show a code in groups, and people copy it that way."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", typed)).lower()
