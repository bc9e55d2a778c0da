"""A real SoftHSM token in a temporary folder."""

import os
import secrets
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from authority.keystores import KeyStoreConfig
from tests.support.programs import require_program

PIN = "user-pin-7f3a91"


@dataclass(frozen=True)
class SoftHsmToken:
    module: str
    label: str
    conf: Path
    pin: str = PIN

    @property
    def environment(self):
        """What a server process needs. To use the token in this one, set SOFTHSM2_CONF too."""
        return {
            "SOFTHSM2_CONF": str(self.conf),
            "PKCS11_MODULE": self.module,
            "PKCS11_TOKEN_LABEL": self.label,
            "PKCS11_PIN": self.pin,
        }

    @property
    def config(self):
        return KeyStoreConfig(
            master_keys=(),
            pkcs11_module=self.module,
            pkcs11_token_label=self.label,
            pkcs11_pin=self.pin,
        )


def make_token(folder):
    """Make an empty token under `folder`, or skip the test if SoftHSM is not installed."""
    util = require_program("softhsm2-util", "softhsm2")
    tokens = Path(folder) / "tokens"
    tokens.mkdir(parents=True)
    conf = tokens.with_name("softhsm2.conf")
    conf.write_text(f"directories.tokendir = {tokens}\nlog.level = ERROR\n")
    # A new label makes the store restart the module, which is when SoftHSM reads its settings.
    token = SoftHsmToken(_find_module(), f"test-{secrets.token_hex(4)}", conf)
    subprocess.run(
        [util, "--init-token", "--free", "--label", token.label, "--pin", PIN, "--so-pin", "12345"],
        env=os.environ | token.environment,
        check=True,
        capture_output=True,
    )
    return token


def _find_module():
    for prefix in ("/usr/lib", "/usr/lib64", "/usr/local/lib", "/opt/homebrew/lib"):
        if (module := Path(prefix, "softhsm", "libsofthsm2.so")).exists():
            return str(module)
    return pytest.skip("needs `libsofthsm2.so`: install the package softhsm2")
