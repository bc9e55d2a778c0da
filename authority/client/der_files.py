"""Getting the DER out of a file, whether it is binary, base64 or PEM-like text."""

import itertools
import re

from authority.text import lossy_text
from authority.veraid import InvalidValue, decode_base64

_BOUNDARY = re.compile(r"-{4,5} ?(BEGIN|END) ([A-Z0-9 ]{1,64}?) ?-{4,5}")
_HEADER_PREFIX = re.compile(r"(?:authorization:\s*)?(?:kliento|bearer)\s+", re.IGNORECASE)
# What editors, chat programs and DOS leave around text, unseen.
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")


def unarmor(data: str | bytes) -> list[bytes]:
    """Every value that the data holds. Labels count for nothing: `certutil` gives all the same."""
    if not isinstance(data, str) and _is_der(data):
        return [bytes(data)]
    text = bare_text(data)
    values = []
    for body in [body for _, body in pem_blocks(text)] or [text]:
        try:
            values.append(decode_base64(body))
        except InvalidValue:
            continue
    return values


def visible_text(data: str | bytes) -> str:
    return _INVISIBLE.sub("", lossy_text(data))


def bare_text(data: str | bytes) -> str:
    """The text without the quotes or the header name with which it may have been copied."""
    text = visible_text(data).strip().strip("\"'").strip()
    prefix = _HEADER_PREFIX.match(text)
    return text[prefix.end() :] if prefix else text


def pem_blocks(text: str) -> list[tuple[str, str]]:
    """Each label with its body. A secret kept on one line has `\\n` for its line ends."""
    boundaries = list(_BOUNDARY.finditer(text))
    return [
        (begin[2], re.sub(r"\\[rn]", "\n", text[begin.end() : end.start()]))
        for begin, end in itertools.pairwise(boundaries)
        if (begin[1], end[1]) == ("BEGIN", "END")
    ]


def _is_der(data: bytes) -> bool:
    """A SEQUENCE of over 127 bytes. No text starts so: 0x80 to 0x84 cannot follow "0" in UTF-8."""
    return len(data) > 1 and data[0] == 0x30 and 0x80 <= data[1] <= 0x84
