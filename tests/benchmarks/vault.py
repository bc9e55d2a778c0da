"""HashiCorp Vault, set up for its nearest job: a JWT login, then a transit signature."""

import base64
import contextlib
import json
import os
import subprocess

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding

from tests.benchmarks import wrk
from tests.support.api import PLAINTEXT, WORKLOAD, Api
from tests.support.programs import free_port, is_listening, running, wait_until

MISSING = (
    "Vault is not on PATH, so it is left out. "
    "`micromamba create -p DIR -c conda-forge vault` installs it in DIR/bin."
)
_LOGIN, _SIGN = "/v1/auth/jwt/login", "/v1/transit/sign/org"
_SIGNATURE = {"input": base64.b64encode(PLAINTEXT).decode(), "signature_algorithm": "pss"}


class Vault(contextlib.ExitStack):
    """One node with Raft storage and a file audit device, which talks to loopback alone."""

    def __init__(self, program, folder, provider):
        super().__init__()
        self.port = free_port()
        self.version = (
            subprocess.check_output([program, "version"], text=True).split()[1].rstrip(",")
        )
        self._start(program, folder)
        self._configure(folder, provider)
        token = provider.mint("vault", sub=WORKLOAD, ttl_seconds=7200)
        login = {"role": "workload", "jwt": token}
        # A batch token is stored nowhere, so checking this one costs what checking a new one would.
        batch_token = self.root.create(_LOGIN, login)["auth"]["client_token"]
        self.login = wrk.post(_LOGIN, login)
        self.sign = ("POST", _SIGN, "X-Vault-Token", batch_token, json.dumps(_SIGNATURE))

    def _start(self, program, folder):
        url = f"http://127.0.0.1:{self.port}"
        cluster = f"127.0.0.1:{free_port()}"
        listener = {"address": f"127.0.0.1:{self.port}", "cluster_address": cluster}
        config = {
            "storage": {"raft": {"path": str(folder)}},
            "listener": {"tcp": {**listener, "tls_disable": True}},
            "api_addr": url,
            "cluster_addr": f"https://{cluster}",
            "disable_mlock": True,
        }
        (folder / "vault.json").write_text(json.dumps(config))
        command = [program, "server", "-config", folder / "vault.json"]
        environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "CHECKPOINT_DISABLE": "1"}
        log = self.enter_context((folder / "log").open("wb"))
        self.enter_context(running(command, env=environment, stdout=log, stderr=log))
        wait_until(lambda: is_listening(self.port), "Vault")
        anyone = Api(base_url=url)
        secrets = anyone.create("/v1/sys/init", {"secret_shares": 1, "secret_threshold": 1})
        anyone.create("/v1/sys/unseal", {"key": secrets["keys"][0]})
        wait_until(lambda: anyone.get("/v1/sys/health").status_code == 200, "Vault to lead")
        self.root = Api({"X-Vault-Token": secrets["root_token"]}, url)

    def _configure(self, folder, provider):
        role = {
            "role_type": "jwt",
            "user_claim": "sub",
            "bound_subject": WORKLOAD,
            "bound_audiences": ["vault"],
            "token_type": "batch",
            "token_policies": ["sign"],
            "token_ttl": "2h",
        }
        steps = {
            "sys/audit/file": {"type": "file", "options": {"file_path": str(folder / "audit")}},
            "sys/mounts/transit": {"type": "transit"},
            "transit/keys/org": {"type": "rsa-2048"},
            "sys/policy/sign": {"policy": 'path "transit/sign/org" {capabilities = ["update"]}'},
            "sys/auth/jwt": {"type": "jwt"},
            "auth/jwt/config": {"oidc_discovery_url": provider.issuer},
            "auth/jwt/role/workload": role,
        }
        self.set_up(steps)

    def set_up(self, steps):
        for path, body in steps.items():
            answer = self.root.post(f"/v1/{path}", body)
            assert answer.ok, answer.text

    def verify(self, samples):
        """Each sampled answer is a login or a signature that holds."""
        pem = self.root.read("/v1/transit/keys/org")["data"]["keys"]["1"]["public_key"]
        key = serialization.load_pem_public_key(pem.encode())
        scheme = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.AUTO)
        for answer in map(json.loads, samples):
            if answer["auth"]:
                assert answer["auth"]["token_type"] == "batch"
            else:
                signature = base64.b64decode(answer["data"]["signature"].rpartition(":")[2])
                key.verify(signature, PLAINTEXT, scheme, hashes.SHA256())
