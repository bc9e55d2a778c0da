"""Binary data written as text, in the forms that editors, shells and people produce."""

import base64
import re

from authority.text import lossy_text
from authority.veraid.errors import InvalidValue

_BASE64 = re.compile(r"([A-Za-z0-9+/]*)(={0,2})")
_FROM_URL_SAFE = str.maketrans("-_", "+/")


def decode_base64(text: str | bytes) -> bytes:
    """Decode base64 that may be wrapped, unpadded or URL-safe."""
    match = _BASE64.fullmatch("".join(lossy_text(text).split()).translate(_FROM_URL_SAFE))
    if not match:
        raise InvalidValue("This is not base64: it has other characters than A-Z a-z 0-9 + / - _.")
    digits, padding = match.groups()
    missing = -len(digits) % 4
    if missing == 3 or len(padding) not in (0, missing):
        raise InvalidValue("This base64 text has an impossible length: was it cut short?")
    return base64.b64decode(digits + "=" * missing)
