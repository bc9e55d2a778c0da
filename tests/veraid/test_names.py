import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.veraid import (
    InvalidValue,
    normalize_member_name,
    normalize_org_name,
    normalize_service_oid,
)

LONGEST_DOMAIN = f"{'a' * 63}." * 3 + "b" * 49 + ".com"


@pytest.mark.parametrize(
    ("normalize", "text", "expected"),
    [
        (normalize_org_name, " Example.COM.\n", "example.com"),
        (normalize_org_name, "Bücher.example", "xn--bcher-kva.example"),
        (normalize_org_name, "XN--BCHER-KVA.example", "xn--bcher-kva.example"),
        (normalize_org_name, "faß.de", "xn--fa-hia.de"),
        (normalize_org_name, "ｅxample。com。", "example.com"),
        (normalize_org_name, "1.2.3.com", "1.2.3.com"),
        (normalize_org_name, LONGEST_DOMAIN, LONGEST_DOMAIN),
        (normalize_member_name, "  Alice Smith\r\n", "Alice Smith"),
        (normalize_member_name, "e\u0301" * 64, "é" * 64),
        (normalize_member_name, "😀" * 64, "😀" * 64),
        (normalize_member_name, "علی\u200cرضا", "علی\u200cرضا"),
        (normalize_service_oid, " 1.2.3\n", "1.2.3"),
        (normalize_service_oid, "2.999", "2.999"),
    ],
)
def test_ordinary_variations_have_one_form(normalize, text, expected):
    assert normalize(text) == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("localhost", "two labels"),
        ("com.", "two labels"),
        ("192.0.2.1", "IP address"),
        ("192.0x2", "IP address"),
        (LONGEST_DOMAIN.replace("b", "bb", 1), "at most 245"),
        *(
            (text, "domain name")
            for text in ["", ".", "a..com", "a.com..", "a b.com", "-a.com", "*.a.com", "::1"]
        ),
        ("https://example.com", "domain name"),
        ("a" * 64 + ".com", "domain name"),
        ("\ud800.com", "domain name"),
        ("xn--0.com", "domain name"),
    ],
)
def test_bad_org_names_are_refused(text, reason):
    with pytest.raises(InvalidValue, match=reason):
        normalize_org_name(text)


@pytest.mark.parametrize("text", ["", "  ", "a" * 65, "a" + "\u0301\u0316" * 100_000], ids=len)
def test_member_names_have_1_to_64_characters(text):
    with pytest.raises(InvalidValue, match="1 to 64"):
        normalize_member_name(text)


@pytest.mark.parametrize("character", "@\t\r\n\0\x7f\x85\ud800\u2028\u202e\ufeff", ids=ascii)
def test_member_names_have_no_at_sign_or_controls(character):
    with pytest.raises(InvalidValue, match="cannot contain"):
        normalize_member_name(f"a{character}b")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *((text, "joined by dots") for text in ["", "7", "3.1", "1.02", "1..2", "1.2.", "1.٢"]),
        ("1.40.1", "at most 39"),
        (f"2.25.{2**127}", "this large"),
        (f"2.{2**49 - 80}", "this large"),
        ("1.2" + ".1" * 63, "at most 128"),
    ],
)
def test_bad_service_oids_are_refused(text, reason):
    with pytest.raises(InvalidValue, match=reason):
        normalize_service_oid(text)


@pytest.mark.parametrize(
    "normalize", [normalize_org_name, normalize_member_name, normalize_service_oid]
)
@settings(derandomize=True, deadline=None, database=None)
@given(text=st.text() | st.text("012.") | st.text().map("{}.com".format))
def test_any_text_is_refused_or_reaches_a_fixed_point(normalize, text):
    normalized = None
    with contextlib.suppress(InvalidValue):
        normalized = normalize(text)
    assert normalized is None or normalize(normalized) == normalized
