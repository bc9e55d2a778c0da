"""The real `sandbox` command."""

import contextlib
import os
import re

from tests.support.installation import MANAGE
from tests.support.programs import free_port, is_listening, running, wait_until


@contextlib.contextmanager
def sandbox(folder, port):
    """Yields the lines that the sandbox offers for pasting."""
    output = folder / "output"
    # A real installation's settings, which the sandbox must leave alone.
    environment = {"PATH": os.environ["PATH"], "DATABASE_URL": "postgres://127.0.0.1:9/real"}
    environment["ALL_PROXY"] = f"http://127.0.0.1:{free_port()}"  # Not there, and not needed.
    (folder / ".env").write_text("AUTHORITY_MASTER_KEY=short\n")
    command = [*MANAGE, "sandbox", "--bind", f"127.0.0.1:{port}"]
    with (
        output.open("w") as file,
        running(command, cwd=folder, env=environment, stdout=file, stderr=file) as process,
    ):
        wait_until(lambda: "org list" in output.read_text() or process.poll(), "the sandbox")
        assert process.poll() is None, output.read_text()
        yield re.findall(r"^  (?:[A-Z_]+=|curl |export |\S*veraid ).*", output.read_text(), re.M)
        process.terminate()
        assert process.wait(60) == 0
    assert not is_listening(port)
