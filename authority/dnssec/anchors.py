"""Trust anchors: the DS records of the root zone."""

import re
from collections.abc import Iterable, Iterator

import dns.exception
import dns.rdata
from dns.dnssectypes import DSDigest
from dns.rdtypes.ANY.DS import DS

from authority.text import lossy_text

SUPPORTED_DIGESTS = frozenset({DSDigest.SHA1, DSDigest.SHA256, DSDigest.SHA384})

_PREAMBLE = re.compile(r"(?:[.@]\s+)?(?:(?:IN|\d[\dsmhdw]*)\s+){0,2}DS\s", re.IGNORECASE)
_HARMLESS_DIRECTIVE = re.compile(r"\$TTL\s+\w+|\$ORIGIN\s+\.", re.IGNORECASE)


class TrustAnchors(frozenset[DS]):
    """The DS records of the root keys that a chain may start from."""


def parse_trust_anchors(data: str | bytes) -> TrustAnchors:
    """Read DS records in zone-file form. Raises ValueError, naming the line at fault."""
    text = lossy_text(data)
    entries = _split_entries(text.removeprefix("\ufeff"))
    anchors = TrustAnchors(_parse_entry(number, entry) for number, entry in entries)
    if not anchors:
        raise ValueError("The trust anchors hold no DS record")
    return anchors


def as_trust_anchors(anchors: Iterable[DS | str]) -> TrustAnchors:
    if isinstance(anchors, TrustAnchors):
        return anchors
    if isinstance(anchors, str | bytes):
        return parse_trust_anchors(anchors)
    return parse_trust_anchors("\n".join(map(str, anchors)))


def _split_entries(text: str) -> Iterator[tuple[int, str]]:
    """Yield each record with the number of its first line. Parentheses join lines."""
    first_number, entry = 0, ""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        if not entry:
            first_number = number
        entry = f"{entry} {line.partition(';')[0]}".strip()
        if entry and entry.count("(") <= entry.count(")"):
            if not _HARMLESS_DIRECTIVE.fullmatch(entry):
                yield first_number, entry
            entry = ""
    if entry:
        yield first_number, entry


def _parse_entry(number: int, entry: str) -> DS:
    preamble = _PREAMBLE.match(entry)
    try:
        record = dns.rdata.from_text("IN", "DS", entry[preamble.end() :] if preamble else entry)
    except (dns.exception.DNSException, ValueError) as error:
        raise ValueError(
            f"Trust anchors, line {number}: expected a DS record of the root, as in "
            f"`. IN DS <key tag> <algorithm> <digest type> <digest>` ({error})"
        ) from error
    if not isinstance(record, DS) or record.digest_type not in SUPPORTED_DIGESTS:
        raise ValueError(f"Trust anchors, line {number}: the digest type must be 1, 2 or 4")
    return record


# From https://data.iana.org/root-anchors/root-anchors.xml: the keys of 2017 and 2024.
IANA = parse_trust_anchors("""
. IN DS 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D
. IN DS 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16
""")
