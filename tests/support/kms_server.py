"""What the stand-ins for both clouds share: a loopback server with faults on demand."""

import contextlib
import threading
from collections import defaultdict

from cryptography.hazmat.primitives.asymmetric import rsa
from werkzeug.serving import WSGIRequestHandler, make_server


class KmsStandIn:
    def __init__(self, app):
        self.app = app
        self.url = ""
        self.calls = []
        self.faults = defaultdict(list)
        self._resumed = threading.Event()
        self._made_ahead = {}

    def reset(self):
        self.resume()
        self.calls.clear()
        self.faults.clear()

    def make_key_ahead(self, key_size):
        """A large key takes a long and random time, which must not count against a deadline."""
        self._made_ahead[key_size] = self.new_key(key_size)

    def new_key(self, key_size):
        return self._made_ahead.pop(key_size, None) or rsa.generate_private_key(65537, key_size)

    def fail(self, operation, fault, times=1):
        """Give the operation's next calls a fault: "hang", or one that the stand-in knows."""
        self._resumed.clear()
        self.faults[operation] += [fault] * times

    def resume(self):
        """Let the calls that hang go on."""
        self._resumed.set()

    def next_fault(self, operation):
        self.calls.append(operation)
        fault = self.faults[operation].pop(0) if self.faults[operation] else None
        if fault == "hang":
            self._resumed.wait(60)
            return None
        return fault

    @contextlib.contextmanager
    def serving(self):
        server = make_server("127.0.0.1", 0, self.app, threaded=True, request_handler=_Quiet)
        self.url = f"http://127.0.0.1:{server.port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield self
        finally:
            self.resume()
            server.shutdown()
            server.server_close()


class _Quiet(WSGIRequestHandler):
    def log(self, *arguments):
        pass
