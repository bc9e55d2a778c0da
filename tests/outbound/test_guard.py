"""The guard's rules, tried without connecting to anything."""

import socket
from contextlib import suppress
from ipaddress import ip_address, ip_network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.outbound import HttpClient, UrlRefused
from authority.outbound.guard import Guard

OFFICE = (ip_network("10.1.0.0/16"), ip_network("fd12::/16"))
NOT_PUBLIC = [
    *("0.0.0.0", "127.0.0.1", "10.0.0.1", "172.16.0.1", "192.168.1.1", "169.254.1.1"),
    *("100.64.0.1", "192.0.0.8", "198.18.0.1", "224.0.0.1", "240.0.0.1", "255.255.255.255"),
    *("168.63.129.16", "::", "::1", "fe80::1", "fec0::1", "fc00::1", "ff02::1", "ff0e::1"),
    *("::ffff:10.0.0.1", "::ffff:0:10.0.0.1", "::10.0.0.1", "64:ff9b::10.0.0.1"),
    *("64:ff9b:1::1", "2002:a00:1::", "2001::1"),
]
PUBLIC = ["93.184.216.34", "2606:2800::1", "::ffff:93.184.216.34", "64:ff9b::93.184.216.34"]


@pytest.fixture(autouse=True, scope="module")
def no_look_ups():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("A name was resolved"))
        yield


@pytest.mark.parametrize("address", NOT_PUBLIC)
def test_addresses_that_are_not_public_need_a_trusted_client(address):
    assert not Guard(OFFICE).allows(ip_address(address), "https")
    assert Guard(trusted=True).allows(ip_address(address), "http")
    with pytest.raises(UrlRefused, match="not at a public address"):
        HttpClient().check_url(f"https://[{address}]/" if ":" in address else f"https://{address}")


@pytest.mark.parametrize("address", PUBLIC)
def test_public_addresses_are_allowed_over_https_only(address):
    assert Guard().allows(ip_address(address), "https")
    assert not Guard(OFFICE).allows(ip_address(address), "http")


@pytest.mark.parametrize("address", ["10.1.2.3", "::ffff:10.1.2.3", "fd12::1"])
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_allowed_networks_are_reached_either_way(address, scheme):
    assert Guard(OFFICE).allows(ip_address(address), scheme)


@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("", "start with https"),
        ("example.com", "start with https"),
        ("ftp://example.com", "start with https"),
        ("http://example.com", "start with https"),
        ("https://", "malformed"),
        ("https://[::1", "malformed"),
        ("https://a..example", "malformed"),
        (f"https://{'a' * 64}.example", "malformed"),
        ("https://example.com:0", "malformed"),
        ("https://example.com:65536", "malformed"),
        ("https://alice:hunter2@example.com:x", "malformed"),
        ("https://alice:hunter2@example.com", "password"),
        ("https://example.com/\r\nX:y", "control"),
        ("https://example.com/\x00", "control"),
        ("https://example.com/\ud800", "control"),
        ("https://example.com\\@other.example", "backslash"),
        ("https://LOCALHOST./", "public"),
        ("https://app.localhost", "public"),
        ("https://2130706433", "public"),
        ("https://0x7f.1", "public"),
        ("https://[fe80::1%25eth0]", "public"),
    ],
)
def test_urls_that_could_never_be_fetched_are_refused(url, reason):
    with pytest.raises(UrlRefused, match=reason) as caught:
        HttpClient().check_url(url)
    assert "hunter2" not in str(caught.value)


def test_plain_http_is_judged_by_address_once_networks_are_allowed():
    client = HttpClient(OFFICE)
    client.check_url("http://idp.internal:8080/keys")
    client.check_url("http://10.1.0.1")
    client.check_url("HTTPS://bücher.example/ü?a=b")
    with pytest.raises(UrlRefused, match="plain HTTP"):
        client.check_url("http://93.184.216.34")


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text() | st.text("[]:@%./#?-_0159afxß。"))
def test_any_text_is_refused_or_names_a_host(rest):
    with suppress(UrlRefused):
        HttpClient().check_url(f"https://{rest}")
        assert rest
        assert rest[0] not in "/?#"
