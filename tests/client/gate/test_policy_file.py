"""The file of `veraid gate --config`."""

import json
import re

import pytest
import yaml

from authority.client import InvalidValue, Policy
from authority.client.cli.gate.policy_file import read_policy_file
from tests.support.programs import ROOT

FILE = """\
policies:
  deploy:
    audience: https://api.example.com
    signers:
      - ci-*@example.com
      - Zoë@Example.COM
    signedBy: org
    claims:
      run: 007
      environment: [prod, no]
    claimGlobs:
      ref: refs/tags/*
    maxTtl: 5m
    singleUse: yes
"""
MEANING = {
    "deploy": Policy(
        audience="https://api.example.com",
        signers=["ci-*@example.com", "Zoë@example.com"],
        signed_by="org",
        claims={"run": "007", "environment": ["prod", "no"]},
        claim_globs={"ref": "refs/tags/*"},
        max_ttl_seconds=300,
        single_use=True,
    )
}


@pytest.fixture
def read(tmp_path):
    def read(content, anchors=None):
        (tmp_path / "gate.yaml").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_policy_file(str(tmp_path / "gate.yaml"), anchors)

    return read


@pytest.mark.parametrize(
    "content",
    [
        FILE,
        FILE.replace("\n", "\r\n").encode("utf-16"),
        FILE.encode("utf-8-sig"),
        f"# Ours\n---\n{FILE}\x1a",
        FILE.replace("claimGlobs:\n      ref: refs/tags/*", "  ref: {glob: refs/tags/*}"),
        json.dumps(yaml.load(FILE, yaml.BaseLoader)),
    ],
    ids=["plain", "PowerShell", "Notepad", "DOS", "as in an org file", "JSON"],
)
def test_a_file_means_the_same_however_it_is_saved(read, content):
    assert read(content) == MEANING


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        (FILE, "# Nothing yet\n", 1, "empty"),
        (FILE, "policies: {}", 1, "Start the file with `policies:`"),
        (FILE, "audience: api", 1, "There is no `audience` here. Choose from policies."),
        ("deploy:", "de/ploy:", 2, "goes in a URL"),
        ("    audience: https://api.example.com\n", "", 2, "an `audience`"),
        ("https://api.example.com", "", 3, "Give `audience` a value"),
        ("ci-*@", "*@", 5, "put quotes around"),
        ("Example.COM", "*.example.com", 6, "wildcard"),
        ("signedBy: org", "signedBy: us", 7, '"org"'),
        ("claims:", "claim:", 8, "There is no `claim` here"),
        ("007", "", 9, "Give the claim's value"),
        ("007", "~", 9, "no value"),
        ("[prod, no]", "[]", 10, "list from 1"),
        ("environment", "run", 10, "given twice"),
        ("      ref: refs/tags/*\n", "", 11, "Give `claimGlobs` a value"),
        ("refs/tags/*", "[a, b]", 12, "glob"),
        ("5m", "soon", 13, "Give seconds"),
        ("yes", "null", 14, "Give `singleUse` a value"),
        ("yes", "once", 14, "true or false"),
        ("singleUse: yes", "trustAnchors: none.ds", 14, "Cannot read"),
        ("singleUse: yes", "trustAnchors: gate.yaml", 14, "DS record"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, old, new, line, message):
    with pytest.raises(InvalidValue, match=rf"gate.yaml, line {line}: .*{re.escape(message)}"):
        read(FILE.replace(old, new))


def test_a_file_in_a_code_page_is_refused_at_its_line(read):
    with pytest.raises(InvalidValue, match=r"line 6: .*save it as UTF-8"):
        read(FILE.encode("cp1252"))


def test_trust_anchors_are_found_beside_the_file_or_else_given(read, org, tmp_path):
    (tmp_path / "root.ds").write_text(org.anchors_text)
    other = b". IN DS 1 8 2 " + b"00" * 32
    policies = read(f"{FILE}  own: {{audience: a, signers: b.com, trustAnchors: root.ds}}", other)
    assert policies["own"].anchors == org.anchors
    assert [each.key_tag for each in policies["deploy"].anchors] == [1]


def test_the_manuals_example_is_read(read):
    [example] = re.findall(
        r"```yaml\n(policies:.*?)```", (ROOT / "docs/veraid/gate.md").read_text(), re.S
    )
    assert list(read(example)) == ["default", "deploy"]
