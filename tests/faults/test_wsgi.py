"""What the application is told of a request, and how its answer is framed."""

import socket
from wsgiref.validate import check_environ

import pytest
from gunicorn.config import Config
from gunicorn.http import RequestParser, wsgi
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.server.http.connection import Connection
from authority.server.http.environ import connection_environ, request_environ
from authority.server.http.request_handling import answer
from authority.server.http.request_reader import RequestReader

PEER, SERVER = ("192.0.2.1", 1), ("127.0.0.1", 2)
CLOSE_THEN_KEEP = b"GET / HTTP/1.1\r\nconnection: Close\r\nConnection: keep-alive\r\n\r\n"
GET = b"GET / HTTP/1.1\r\n\r\n"
LENGTH = [("content-length", "2")]


def environ_of(request):
    reader = RequestReader()
    reader.feed(request)
    assert reader.parser.is_complete
    return request_environ(reader, connection_environ(PEER, SERVER))


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.sampled_from([b"/", b"//", b"http://a:1/", b"h2c://u:p@a/"]),
    st.lists(st.sampled_from(b"a / ? # % %2F %e9 %0a %2 + ; : @ & =".split()), max_size=6),
    st.lists(
        st.tuples(
            st.sampled_from([b"X-A", b"x-a", b"X_A", b"Content_Length", b"Authorization"]),
            st.sampled_from([b"", b"a", b" a b\t", b"\xe9", b"a,b"]),
        ),
        max_size=4,
    ),
)
def test_a_request_is_described_as_gunicorn_would(start, target, headers):
    fields = b"".join(b"%s:%s\r\n" % header for header in headers)
    request = b"GET %s HTTP/1.1\r\nContent-Type: a\r\n%s\r\n" % (start + b"".join(target), fields)
    config = Config()
    config.set("http_parser", "python")
    _, theirs = wsgi.create(
        next(RequestParser(config, [request], PEER)), None, PEER, SERVER, config
    )

    ours = environ_of(request)

    check_environ(ours)
    names = {name for name in {*ours, *theirs} if name.isupper()}
    names -= {"RAW_URI", "REMOTE_PORT", "SERVER_SOFTWARE"}
    assert {name: ours.get(name) for name in names} == {name: theirs.get(name) for name in names}


@pytest.mark.parametrize(("proxies", "scheme"), [("192.0.2.0/24", "https"), ("192.0.2.2", "http")])
def test_only_our_own_proxy_can_say_that_the_client_used_tls(configure, proxies, scheme):
    configure(AUTHORITY_TRUSTED_PROXIES=proxies)

    environ = environ_of(b"GET / HTTP/1.1\r\nX-Forwarded-Proto: https\r\n\r\n")

    assert environ["wsgi.url_scheme"] == scheme


def test_chunks_reach_the_application_as_a_body_of_known_length():
    head = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"

    environ = environ_of(head + b"1\r\na\r\n2\r\nbc\r\n0\r\nX-Late: 1\r\n\r\n")

    assert (environ["CONTENT_LENGTH"], environ["wsgi.input"].read()) == ("3", b"abc")
    assert [name for name in environ if name.startswith("HTTP_")] == []


def answer_to(request, status, headers, is_stopping=False):
    def application(_, start_response):
        start_response(status, headers)
        return [b"a", b"", b"b"]

    ours, theirs = socket.socketpair()
    with ours, theirs:
        connection = Connection(ours, PEER, SERVER)
        connection.reader.feed(request)
        answer(connection, application, lambda: is_stopping)
        connection.flush()
        head, _, body = theirs.recv(65536).partition(b"\r\n\r\n")
    assert (b"\r\nConnection: keep-alive" in head) == connection.is_reusable
    return head, body, connection.is_reusable


@pytest.mark.parametrize(
    ("request_bytes", "status", "headers", "body", "is_kept"),
    [
        (GET, "200 OK", LENGTH, b"ab", True),
        (GET, "200 OK", [], b"1\r\na\r\n1\r\nb\r\n0\r\n\r\n", True),
        (GET, "204 No Content", [], b"", True),
        (GET, "304 Not Modified", LENGTH, b"", True),
        (b"HEAD / HTTP/1.1\r\n\r\n", "200 OK", LENGTH, b"", True),
        (b"HEAD / HTTP/1.1\r\n\r\n", "200 OK", [], b"", True),
        (b"GET / HTTP/1.1\r\nConnection: TE, Close\r\n\r\n", "200 OK", LENGTH, b"ab", False),
        (CLOSE_THEN_KEEP, "200 OK", LENGTH, b"ab", False),
        (b"GET / HTTP/1.0\r\n\r\n", "200 OK", LENGTH, b"ab", False),
        (b"GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n", "200 OK", LENGTH, b"ab", True),
        (b"GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n", "200 OK", [], b"ab", False),
    ],
)
def test_the_client_can_tell_where_an_answer_ends(request_bytes, status, headers, body, is_kept):
    head, *outcome = answer_to(request_bytes, status, headers)

    assert outcome == [body, is_kept]
    assert (b"Transfer-Encoding: chunked" in head) == body.startswith(b"1\r\n")


@pytest.mark.parametrize(
    ("start", "rest", "cause"),
    [
        (b"CONNECT user:secret@a:1", b"\r\n", b"its target is not a path"),
        (b"GET user:secret@a/b://c", b"\r\n", b"its target is not a path"),
        (b"GET /\xc3\xa9", b"\r\n", b"percent-encoded"),
        (b"GET /?a=\xe9", b"\r\n", b"percent-encoded"),
        (b"POST /", b"Content-Length: a\r\n\r\n", b"The request is malformed"),
        (b"POST /", b"Transfer-Encoding: chunked\r\n\r\nsecret\r\n", b"its chunks are malformed"),
    ],
)
def test_a_refusal_says_which_part_is_wrong_without_quoting_it(start, rest, cause):
    head, body, is_kept = answer_to(b"%s HTTP/1.1\r\n%s" % (start, rest), "200 OK", LENGTH)

    assert head.startswith(b"HTTP/1.1 400 ")
    assert (cause in body, b"secret" in body, is_kept) == (True, False, False)


def test_a_server_that_is_stopping_says_that_it_will_hang_up():
    assert answer_to(GET, "200 OK", LENGTH, is_stopping=True)[1:] == (b"ab", False)


@pytest.mark.parametrize("line_break", ["\r\n", "\n", "\r"])
def test_a_header_cannot_add_another(line_break):
    head, _, is_kept = answer_to(GET, "200 OK", [("Location", f"/{line_break}Set-Cookie: a")])

    assert head.startswith(b"HTTP/1.1 500 ")
    assert (b"Set-Cookie" in head, is_kept) == (False, False)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 120), st.binary(max_size=3)), min_size=1, max_size=3))
def test_a_damaged_request_is_refused_or_described(damage):
    """An exception while parsing would be on the main thread, and end the process."""
    request = bytearray(
        b"POST /a?b HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\n"
        b"Transfer-Encoding: chunked\r\n\r\n1;a=b\r\na\r\n0\r\nA: b\r\n\r\n"
    )
    for position, noise in damage:
        request[position : position + 1] = noise
    reader = RequestReader()

    reader.feed(bytes(request))

    assert reader.is_over == bool(reader.fault or reader.parser.is_complete)
    assert reader.expects_continue in (True, False)
    if reader.parser.is_complete:
        assert request_environ(reader, connection_environ(PEER, SERVER))["REQUEST_METHOD"]
