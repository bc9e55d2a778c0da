import socket

import pytest


@pytest.fixture
def names(monkeypatch):
    """Stands in for the system resolver: maps a name to a function that gives its addresses."""
    table = {}
    numeric = socket.getaddrinfo

    def look_up(host, port, *_, **__):
        return [
            record
            for address in (table[host]() if host in table else [host])
            for record in numeric(address, port, 0, socket.SOCK_STREAM, 0, socket.AI_NUMERICHOST)
        ]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return table
