import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.dnssec import IANA, parse_trust_anchors

DIGEST = "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D"
VALUE = f"20326 8 2 {DIGEST}"
EXPECTED = {anchor for anchor in IANA if anchor.key_tag == 20326}


def test_both_root_keys_are_shipped():
    assert sorted(anchor.key_tag for anchor in IANA) == [20326, 38696]


@pytest.mark.parametrize(
    "text",
    [
        VALUE,
        f". DS {VALUE}",
        f".\t3600\tIN\tDS\t{VALUE}\n",
        f"  . in 1d ds {VALUE.lower()} ; the root",
        f"\ufeff; clé\r\n$TTL 60\r\n$ORIGIN .\r\n\r\n@ IN DS {VALUE}\r\n. DS {VALUE}",
        f". IN DS 20326 8 2 (\n {DIGEST[:32]} ; half\n {DIGEST[32:]} )",
    ],
)
def test_zone_file_spellings_are_read(text):
    assert parse_trust_anchors(text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"])
def test_encodings_are_read(encoding):
    assert parse_trust_anchors(f"; clé\r\n. IN DS {VALUE}\r\n".encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "line",
    [
        f"com. IN DS {VALUE}",
        f". CH DS {VALUE}",
        f". IN DS {VALUE[:-2]}",
        f". IN DS ( {VALUE}",
        f". IN DS 20326 8 3 {DIGEST}",
        ". IN DNSKEY 257 3 8 AwEAAcE=",
        "$ORIGIN com.",
    ],
)
def test_bad_line_is_named(line):
    with pytest.raises(ValueError, match="line 3"):
        parse_trust_anchors(f"; anchors\n{VALUE}\n{line}\n")


def test_file_without_records_is_refused():
    with pytest.raises(ValueError, match="no DS record"):
        parse_trust_anchors(b"; nothing\n")


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary() | st.text().map(lambda text: f". IN DS 1 8 {text}"))
def test_anything_else_gives_anchors_or_a_value_error(data):
    with contextlib.suppress(ValueError):
        assert parse_trust_anchors(data)
