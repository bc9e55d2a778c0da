"""Kliento tokens, and the real `veraid gate`."""

import base64
import json
import signal
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.command import VERAID
from tests.support.load import Target
from tests.support.programs import running, wait_until

AUDIENCE = "https://api.example.com"
CLAIMS = {"repository": "acme/app", "ref": "refs/tags/v1"}


def as_header(der):
    return f"Kliento {base64.b64encode(der).decode()}"


def bundle(org, claims=CLAIMS, audience=AUDIENCE, **options):
    options = {"service_oid": KLIENTO_SERVICE_OID} | options
    return org.sign(options.pop("plaintext", kliento_plaintext(audience, claims)), **options).der


def token(org, *arguments, **options):
    """The value of an `Authorization` header."""
    return as_header(bundle(org, *arguments, **options))


@dataclass
class RunningGate:
    process: Popen
    log_file: Path
    port: int = 0

    @property
    def log(self):
        return [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1]]

    def ask(self, authorization=None, path="/auth", **headers):
        if authorization is not None:
            headers["Authorization"] = authorization
        return Target(self.port, path, headers).ask()

    def reload(self):
        """Send SIGHUP, and return the line that the gate logs in answer."""
        count = len(self.log)
        self.process.send_signal(signal.SIGHUP)
        return wait_until(lambda: self.log[count:], "the gate to reload")[0]


@contextmanager
def running_gate(folder, *options, command=(VERAID, "gate"), **environment):
    log_file = folder / "gate.log"
    command = [*command, "--bind", "127.0.0.1:0", *map(str, options)]
    with (
        log_file.open("w") as file,
        running(command, cwd=folder, env=environment, stderr=file) as process,
    ):
        wait_until(lambda: "\n" in log_file.read_text() or process.poll(), "the gate")
        assert '"listening"' in log_file.read_text(), log_file.read_text()
        gate = RunningGate(process, log_file)
        gate.port = int(gate.log[0]["url"].rpartition(":")[2])
        yield gate


def policy_options(folder, anchors_text, signer="*@example.com"):
    (folder / "anchors.ds").write_text(anchors_text)
    return "--audience", AUDIENCE, "--signer", signer, "--trust-anchors", folder / "anchors.ds"
