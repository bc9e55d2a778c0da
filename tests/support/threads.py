"""Making calls race."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

from django.db import connections

from authority.keystores import StoredKey


def together(call, arguments):
    """Call with each argument at once, on a thread of its own, and return the results in order."""
    barrier = threading.Barrier(len(arguments))

    def run(argument):
        barrier.wait()
        try:
            return call(argument)
        finally:
            connections.close_all()

    with ThreadPoolExecutor(len(arguments)) as pool:
        return list(pool.map(run, arguments))


@contextmanager
def while_signing(change):
    """Make the change once, when a request has been allowed and its credential is being signed."""
    sign, changes = StoredKey.sign, [change]

    def change_and_sign(*arguments):
        if changes:
            changes.pop()()
        return sign(*arguments)

    with mock.patch.object(StoredKey, "sign", change_and_sign):
        yield
    assert not changes
