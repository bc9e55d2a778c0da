"""A file of DS records: the anchors read back from their own text."""

from authority.client.bundles.trust_anchors import read_trust_anchors
from authority.dnssec import IANA, parse_trust_anchors
from authority.veraid import InvalidValue

ERRORS = (InvalidValue,)
TOKENS = [b"$TTL 1h\n", b"$ORIGIN .\n", b" IN ", b" DS ", b"(", b")", b";", b"\\# 36 ", b"\r\n"]


def seeds():
    first, second = sorted(IANA)
    text = f"; The root\n$TTL 1d\n. 60 IN DS {first}\n@ DS (\n {second} )\n"
    return [text.encode(), text.encode("utf-16"), str(first).encode()]


def check(data):
    anchors = read_trust_anchors(data)
    assert parse_trust_anchors("\n".join(map(str, anchors))) == anchors
