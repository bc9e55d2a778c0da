import html
import os
import re
import subprocess

import pytest

from tests.support.admin import Browser
from tests.support.installation import MANAGE
from tests.support.programs import free_port, running, wait_until


@pytest.mark.slow
def test_the_login_that_the_sandbox_prints_works_and_so_does_the_lock_outs_command(tmp_path):
    output, address = tmp_path / "output", f"127.0.0.1:{free_port()}"
    options = {"cwd": tmp_path, "env": {"PATH": os.environ["PATH"]}}
    with (
        output.open("w") as file,
        running([*MANAGE, "sandbox", "--bind", address], stdout=file, **options),
    ):
        printed = r"(http\S+)/admin/\s+Username: (\S+)\s+Password: (\S{24})\n"
        login = wait_until(lambda: re.search(printed, output.read_text()), "the sandbox")

        with Browser(*login.groups()) as browser:
            assert "alice@example.com" in browser.read("credentials/signaturespec/")
            for _ in range(5):
                page = browser.submit("login/", username="someone", password="wrong")
            command = html.unescape(re.search("<code>(.*)</code>", page.text)[1])

            done = subprocess.run(["/bin/sh", "-c", command], capture_output=True, **options)

            assert (done.returncode, done.stdout) == (0, b"1 attempts removed.\n")
            assert not (tmp_path / "data").exists()
            Browser(*login.groups()).close()
