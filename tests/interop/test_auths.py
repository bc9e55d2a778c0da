"""The manual's page on KERI, with identities that the `auths` package makes afresh."""

import json
import os
import re
import subprocess

import auths
import pytest
import requests
from jose import jwt

from tests.support.command import VERAID
from tests.support.programs import ROOT, free_port, require_program
from tests.support.sandbox import sandbox

OLD_LINK = """python -c '
import auths, os
print(auths.Auths(os.environ["AUTHS_HOME"]).attestations.list()[0].json)' > old.json
"""
BEARER = """
veraid keri delete alice@example.com --yes
veraid keri register alice@example.com --allow-bearer --json > identity.json
"""


@pytest.mark.slow
def test_the_manual_leads_to_tokens_and_the_packages_own_client_gets_one(tmp_path, monkeypatch):
    require_program("git", "git")
    *first_steps, rotation = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/veraid/keri.md").read_text(), re.S
    )
    steps = [*first_steps, "cp keri.jwt first.jwt", OLD_LINK, rotation, BEARER]
    url = f"http://127.0.0.1:{(port := free_port())}"
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)

    with sandbox(tmp_path, port) as printed:
        pasted = [line for line in printed if line.startswith("  export VERAID_")]
        done = subprocess.run(
            ["bash", "-xeo", "pipefail", "-c", "\n".join([*pasted, *steps])],
            cwd=tmp_path,
            env={"PATH": f"{VERAID.parent}{os.pathsep}{os.environ['PATH']}", "HOME": tmp_path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        client, old_link = auths.Auths(str(tmp_path / "auths")), (tmp_path / "old.json").read_text()
        [link] = [link for link in client.attestations.list() if "Agent: ci2" in link.json]
        identity = json.loads((tmp_path / "identity.json").read_text())
        (tmp_path / "chain.json").write_text(f"[{link.json}]")
        tokens = [
            *((tmp_path / name).read_text() for name in ("first.jwt", "keri.jwt")),
            client.get_token(url, f"[{link.json}]", identity["currentKey"]),
            auths.AgentAuth(url, str(tmp_path / "chain.json")).get_token(),
        ]
        with pytest.raises(auths.AuthsError, match="401"):
            client.get_token(url, f"[{old_link}]", "")
        with requests.Session() as session:
            keys = session.get(f"{url}/.well-known/jwks.json").json()

    claims = [jwt.decode(token, keys, ["RS256"], audience="sts.amazonaws.com") for token in tokens]
    old_device = json.loads(old_link)["subject"]
    assert {each["sub"] for each in claims} == {link.issuer}
    assert [each["act"]["sub"] for each in claims] == [old_device, *[link.device_did] * 3]
    assert identity["revokedDevices"] == [old_device]
