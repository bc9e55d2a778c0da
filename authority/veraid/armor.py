"""Binary data written as text, in the forms that editors, shells and people produce."""

import base64
import codecs
import re

from authority.veraid.errors import InvalidValue

_BASE64 = re.compile(r"([A-Za-z0-9+/]*)(={0,2})")
_FROM_URL_SAFE = str.maketrans("-_", "+/")


def decode_text(data: str | bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte order mark. Bad bytes become U+FFFD."""
    if not isinstance(data, str):
        data = data.decode(_guess_encoding(data), errors="replace")
    return data.removeprefix("\ufeff")


def _guess_encoding(data: bytes) -> str:
    if data.startswith(codecs.BOM_UTF16_LE) or data[1:2] == b"\0":
        return "utf-16-le"
    if data.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    return "utf-8"


def decode_base64(text: str | bytes) -> bytes:
    """Decode base64 that may be wrapped, unpadded or URL-safe."""
    match = _BASE64.fullmatch("".join(decode_text(text).split()).translate(_FROM_URL_SAFE))
    if not match:
        raise InvalidValue("This is not base64: it has other characters than A-Z a-z 0-9 + / - _.")
    digits, padding = match.groups()
    missing = -len(digits) % 4
    if missing == 3 or len(padding) not in (0, missing):
        raise InvalidValue("This base64 text has an impossible length: was it cut short?")
    return base64.b64decode(digits + "=" * missing)
