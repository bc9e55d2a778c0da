"""The YAML file that `veraid gate --config` reads."""

from pathlib import Path

from authority.client.cli.gate.policy_file import parse_policies
from authority.client.org_files.yaml_values import Mistake

ERRORS = (Mistake,)
TOKENS = [b"&a ", b"*a", b"<<: *a", b"~", b"[]", b"{}", b"? ", b'"\\ud800"', b'"\\0"', b"@", b"*"]
SEED = b"""\
policies:
  default: &a
    audience: https://api.example.com
    signers: ["*@example.com", example.com]
  deploy:
    <<: *a
    signedBy: org
    claims: {a: [1, b], /c/d: {glob: e*}}
    claimGlobs: {f: g*}
    maxTtl: 5m
    singleUse: yes
"""


def seeds():
    return [SEED]


def check(data):
    if b"Anchors" in data:  # That key names a file, which might be any on this machine.
        return
    policies = parse_policies(data, Path("/nonexistent"), None)
    assert policies
    for name, policy in policies.items():
        assert name.isascii()
        assert not set(name) & set('/"\\')
        assert policy.audience
        assert policy.signers
