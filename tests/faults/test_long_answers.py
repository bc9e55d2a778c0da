"""Answers that are streamed, such as an export, and too long to keep in memory."""

import http.client
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.staticfiles import finders

from authority.server.http import connection as connections
from authority.server.http.request_handling import answer

PART = b"x" * 1024 * 1024
PARTS = 3 * connections.MAX_UNSENT_BYTES // len(PART)


@pytest.fixture
def stream():
    """Answers one request with a generator's parts, and gives the client's end and the outcome."""
    ours, theirs = socket.socketpair()
    connection = connections.Connection(ours, ("127.0.0.1", 1), ("127.0.0.1", 2))
    connection.reader.feed(b"GET / HTTP/1.1\r\nHost: a\r\n\r\n")

    def serve(parts):
        def application(_, start_response):
            start_response("200 OK", [])
            return parts(connection)

        with ours:
            answer(connection, application, lambda: False)
            ours.setblocking(True)
            if connection.unsent:
                ours.sendall(connection.unsent)
        return connection.is_reusable

    with ThreadPoolExecutor(1) as pool, theirs:
        yield lambda parts: (theirs, pool.submit(serve, parts))


def read(client):
    with http.client.HTTPResponse(client) as response:
        response.begin()
        return response.read()


def test_a_long_answer_arrives_whole_and_is_never_all_in_memory(stream):
    def parts(connection):
        for _ in range(PARTS):
            assert len(connection.unsent) <= connections.MAX_UNSENT_BYTES
            yield PART

    client, is_reusable = stream(parts)

    assert len(read(client)) == PARTS * len(PART)
    assert is_reusable.result()


def test_an_answer_that_fails_part_way_does_not_look_whole(stream):
    def parts(_):
        yield from [PART] * PARTS
        raise RuntimeError

    client, is_reusable = stream(parts)

    with pytest.raises(http.client.IncompleteRead):
        read(client)
    assert not is_reusable.result()


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_endless_answer_stops_when_its_client_does(stream, monkeypatch, hangs_up):
    monkeypatch.setattr(connections, "TRANSFER_SECONDS", 0.05)

    def parts(_):
        while True:
            yield PART

    client, is_reusable = stream(parts)
    if hangs_up:
        client.close()

    assert not is_reusable.result(30)


def test_no_static_file_is_long_enough_to_hold_a_thread():
    sizes = [storage.size(path) for f in finders.get_finders() for path, storage in f.list([])]

    assert 0 < max(sizes) < connections.MAX_UNSENT_BYTES
