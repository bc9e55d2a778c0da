import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.server.http.request_reader import MAX_HEAD_BYTES, RequestReader

POST = b"POST / HTTP/1.1\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"
HUGE = b"Content-Length: 999999999\r\n\r\n"

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
pieces = st.lists(st.sampled_from([b"\r\n", b"\r\n\r\n", b"0\r\n\r\n", b"a", b"\n"]), max_size=6)


def dripped(data):
    reader = RequestReader()
    for byte in data:
        if not reader.is_over:
            reader.feed(bytes([byte]))
    return reader


def assert_ends_at_its_last_byte(request, body):
    slow, quick = dripped(request + b"GET"), RequestReader()
    quick.feed(request + b"GET")

    assert (slow.size, slow.body, slow.may_be_followed) == (len(request), body, True)
    assert (quick.parser.remaining(), quick.body, quick.may_be_followed) == (b"GET", body, True)


@seeded
@given(pieces, st.sampled_from([b"Content-Length: ", b"content-length:\t00"]))
def test_a_body_of_known_length_ends_at_its_last_byte(parts, name):
    body = b"".join(parts)
    request = b"POST / HTTP/1.1\r\n%s%d\r\n\r\n%s" % (name, len(body), body)

    assert_ends_at_its_last_byte(request, body)


@seeded
@given(pieces, st.sampled_from([b"", b";a=b"]), st.sampled_from([b"", b"A: 1\r\n"]))
def test_a_chunked_body_ends_at_its_last_byte_whatever_its_chunks_hold(parts, extension, trailer):
    chunks = b"".join(b"%x%s\r\n%s\r\n" % (len(part), extension, part) for part in parts)
    request = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n%s0\r\n%s\r\n" % (
        chunks,
        trailer,
    )

    assert_ends_at_its_last_byte(request, b"".join(parts))


@seeded
@given(
    st.binary(max_size=40),
    st.sampled_from([b"", CHUNKED, CHUNKED + b"1;", CHUNKED + b"0\r\n", HUGE]),
    st.sampled_from([b"x", b"0", b"\r\n", b"A: b\r\n", b"1;" + b"x" * 900 + b"\r\na\r\n"]),
)
def test_no_input_is_buffered_without_limit(noise, header, filler):
    reader, read = RequestReader(), filler * (60_000 // len(filler))
    reader.feed(POST + header + noise)
    for _ in range((MAX_HEAD_BYTES + 2 * reader.max_body_bytes) // len(read) + 1):
        if not reader.is_over:
            reader.feed(read)

    assert reader.is_over


@pytest.mark.parametrize(
    "rest",
    [
        b"Content-Length: 1\r\nContent-Length: 1\r\n\r\na",
        b"Content-Length: 1, 1\r\n\r\na",
        b"Content-Length: +1\r\n\r\na",
        b"Content-Length : 1\r\n\r\na",
        b"Content-Length: 18446744073709551617\r\n\r\na",
        b"Content-Length: 5\r\n" + CHUNKED + b"0\r\n\r\n",
        b"Transfer-Encoding: identity\r\n\r\n",
        b"Transfer-Encoding: xchunked\r\n\r\n0\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n" + CHUNKED + b"0\r\n\r\n",
        b"A: b\r\n Content-Length: 1\r\n\r\na",
        b"A: b\nContent-Length: 1\r\n\r\na",
        b"A: b\rContent-Length: 1\r\n\r\na",
        b"Host: a\r\nHost: b\r\n\r\n",
        CHUNKED + b"1\na\n0\n\n",
        CHUNKED + b"0x1\r\na\r\n0\r\n\r\n",
        CHUNKED + b"1\r\nabc\r\n0\r\n\r\n",
        CHUNKED + b"1;a\nb\r\na\r\n0\r\n\r\n",
        CHUNKED + b"10000000000000001\r\na\r\n0\r\n\r\n",
        CHUNKED + b"0\r\nAuthorization: a\r\n\r\n",
        CHUNKED + b"0\r\nGET /orgs HTTP/1.1\r\n\r\n",
        CHUNKED + b"0\r\nnot a field\r\n0\r\n\r\n",
        CHUNKED + b"0\r\nA: b\r\n c\r\n\r\n",
        CHUNKED + b"0\r\nA: \0\r\n\r\n",
        CHUNKED + b"1 ;a\r\na\r\n0\r\n\r\n",
        CHUNKED + b"0" * 21 + b"\r\n\r\n",
        b"Content-Length: " + b"0" * 20 + b"1\r\n\r\na",
        b"Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
        b"Transfer-Encoding: gzip\r\n" + CHUNKED + b"0\r\n\r\n",
    ],
)
def test_what_a_proxy_might_read_in_another_way_is_refused(rest):
    slow, quick = dripped(POST + rest), RequestReader()
    quick.feed(POST + rest)

    assert slow.fault
    assert quick.fault
