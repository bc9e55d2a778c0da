from hypothesis import given, settings
from hypothesis import strategies as st

from authority.console.http.arrival import Arrival

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
pieces = st.lists(st.sampled_from([b"\r\n", b"\r\n\r\n", b"0\r\n\r\n", b"a", b"\n"]), max_size=6)


def length_when_over(request):
    arrival, received = Arrival(), bytearray()
    for byte in request:
        received.append(byte)
        if arrival.is_over(received):
            return len(received)
    return None


@seeded
@given(pieces, st.sampled_from([b"Content-Length: ", b"content-length:\t00"]))
def test_a_body_of_known_length_ends_at_its_last_byte(parts, name):
    body = b"".join(parts)
    request = b"POST / HTTP/1.1\r\n%s%d\r\n\r\n%s" % (name, len(body), body)

    assert length_when_over(request + b"GET") == len(request)


@seeded
@given(pieces, st.sampled_from([b"", b";a=b"]), st.sampled_from([b"", b"Trailer: 1\r\n"]))
def test_a_chunked_body_ends_at_its_last_byte_whatever_its_chunks_hold(parts, extension, trailer):
    chunks = b"".join(b"%x%s\r\n%s\r\n" % (len(part), extension, part) for part in parts)
    request = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n%s0\r\n%s\r\n" % (
        chunks,
        trailer,
    )

    assert length_when_over(request + b"GET") == len(request)


@seeded
@given(st.binary(max_size=40), st.sampled_from([b"", b"Transfer-Encoding: x\r\n\r\n" + b"f" * 30]))
def test_no_input_is_buffered_without_limit(noise, header):
    arrival, received = Arrival(), bytearray(b"POST / HTTP/1.1\r\n" + header + noise)
    arrival.is_over(received)

    assert arrival.is_over(received + b"x" * 1024 * 1024)
