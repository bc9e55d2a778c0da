"""Making calls race."""

import threading
from concurrent.futures import ThreadPoolExecutor

from django.db import connections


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
