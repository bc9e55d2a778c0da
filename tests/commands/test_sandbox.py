import os
import re
import subprocess

from jose import jwt

from tests.support.api import Api, bearer
from tests.support.installation import MANAGE
from tests.support.programs import free_port, require_program
from tests.support.sandbox import sandbox


def paste(lines):
    require_program("curl", "curl")
    script = "\n".join(lines)
    environment = {"PATH": os.environ["PATH"]}
    done = subprocess.run(["sh", "-ec", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_printed_lines_work_and_new_orgs_are_published_and_kept(tmp_path):
    port = free_port()
    with sandbox(tmp_path, port, from_nothing=True) as lines:
        shown = paste([*lines, "set +e", *lines[-8:-4]])
        assert "x-veraid-signer: ci@example.com" in shown
        assert '"repository":"acme/app"' in shown
        assert lines[-1].endswith("/auth; kill $GATE")
        assert re.findall("Status: (completed|failed)", shown) == ["completed", "failed"]
        assert "The credential has been revoked" in shown
        assert "alice@example.com" in shown
        assert "Valid: signed by ci@example.com" in shown
        assert 'commit = "c0ffee"' in shown
        assert "/schemas/example.com:badge/1" in shown
        assert "Alice" in shown
        token = paste([*(line for line in lines if "export" in line), "echo $VERAID_ADMIN_TOKEN"])
        claims = jwt.get_unverified_claims(token.strip())
        assert claims["exp"] - claims["iat"] == 300
        assert "A token lasts five minutes" in (tmp_path / "output").read_text()
        root = Api(bearer(token.strip()), f"http://127.0.0.1:{port}")
        org = root.create("/orgs", {"name": "team.bücher.example"})
        assert root.read(org["dns"])["ok"]
        [badge] = root.read_all("/orgs/example.com/credential-types")
        root.delete(badge["self"])

    with sandbox(tmp_path, port) as lines_again:
        assert lines_again == lines
        shown = paste(lines)
        assert org["name"] in shown
        assert "/schemas/example.com:badge/2" in shown
    assert not (tmp_path / "data").exists()


def test_the_sandbox_listens_on_loopback_only(tmp_path):
    command = [*MANAGE, "sandbox", "--bind", "0.0.0.0:8080"]

    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert (done.returncode, "loopback" in done.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []
