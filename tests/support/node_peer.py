"""A script of tests/interop in one long-lived Node process, called through its pipes."""

import json
import subprocess
import threading

from tests.support.programs import node_command


class Refused(Exception):
    """The library threw; this has its message, followed by those of its causes."""


class NodePeer:
    script = None
    environment = None

    def __enter__(self):
        self._lock = threading.Lock()
        self._node = subprocess.Popen(
            node_command(self.script),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self.environment,
        )
        return self

    def __exit__(self, *error):
        with self._node:
            self._node.kill()

    def call(self, operation, to_json=None, **arguments):
        given = {name: value for name, value in arguments.items() if value is not None}
        request = json.dumps({"operation": operation, **given}, default=to_json)
        with self._lock:
            self._node.stdin.write(f"{request}\n".encode())
            self._node.stdin.flush()
            line = self._node.stdout.readline()
        assert line, "Node ended without an answer"
        answer = json.loads(line)
        if "refused" in answer:
            raise Refused(answer["refused"])
        return answer["result"]
