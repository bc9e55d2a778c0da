"""Finding, starting and waiting for outside programs."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
INTEROP = ROOT / "tests" / "interop"


def require_program(name, package, extra_path=""):
    """Return the program's path, or skip the test and name the Debian package that has it."""
    path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", extra_path]))
    if path is None:
        pytest.skip(f"needs `{name}`: install the package {package}")
    return path


def node_command(script):
    """The command line that runs a script of tests/interop."""
    node = require_program("node", "nodejs")
    folder = (INTEROP / script).parent
    tree = folder if (folder / "package.json").exists() else INTEROP
    if not (tree / "node_modules").is_dir():
        pytest.skip(f"needs the npm packages of {tree}: install npm and run `make test-slow`")
    return [node, str(INTEROP / script)]


def run_node(script, request):
    """Run a script of tests/interop that reads one JSON value and writes another."""
    done = subprocess.run(
        node_command(script), input=json.dumps(request), capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def free_port():
    """A loopback port that is free for both TCP and UDP."""
    while True:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind(("127.0.0.1", 0))
            with contextlib.suppress(OSError):
                udp.bind(tcp.getsockname())
                return tcp.getsockname()[1]


def wait_until(condition, what, timeout_seconds=60):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def running(command, **options):
    """Run a program in its own process group, and kill all of it afterwards."""
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
