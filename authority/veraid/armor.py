"""Binary data written as text, in the forms that editors, shells and people produce."""

import base64
import re

from authority.text import lossy_text
from authority.veraid.errors import InvalidValue

_BASE64 = re.compile(r"([A-Za-z0-9+/]*)(={0,2})")
_FROM_URL_SAFE = str.maketrans("-_", "+/")
_MIN_FOLDED_WIDTH = 16
_ENCODE_IT = "Encode the plaintext first, as with: printf %s 'Hello world' | base64"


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


def decode_plaintext(text: str) -> bytes:
    """Decode base64 where any bytes would do, so that nothing later would notice plain words."""
    try:
        data = decode_base64(text)
    except InvalidValue as error:
        raise InvalidValue(f"{error} {_ENCODE_IT}") from None
    if not _is_from_an_encoder(text.strip(), data):
        raise InvalidValue(f"This looks like plain text, not base64. {_ENCODE_IT}")
    return data


def _is_from_an_encoder(text: str, data: bytes) -> bool:
    if not text or text.endswith("="):
        return True
    *full_lines, last_line = text.translate(_FROM_URL_SAFE).split()
    if not base64.b64encode(data).decode().rstrip("=").endswith(last_line):
        return False  # An encoder leaves the last digit's spare bits at zero (RFC 4648, 3.5).
    if not full_lines or "".join(data.decode(errors="surrogateescape").split()).isprintable():
        return True
    width = len(full_lines[0])
    is_even = all(len(line) == width for line in full_lines) and len(last_line) <= width
    # Shells and YAML turn line breaks into spaces, but those lines are longer than words.
    has_words = width < _MIN_FOLDED_WIDTH and re.search(r"\S[^\S\r\n]+\S", text)
    return is_even and not has_words
