"""The manual names everything that a user can meet, and its commands work."""

import configparser
import json
import os
import re
import shlex
import subprocess
import sys
from types import SimpleNamespace

import pytest
import yaml
from django.core.management import get_commands, load_command_class
from jose import jwt

from authority.api.problems import ProblemType
from authority.config import read_config
from authority.config.environment import Environment
from authority.dnssec import Diagnosis, parse_trust_anchors
from authority.sandbox.dns import DnsRoot
from authority.veraid import (
    ATTESTATION_SERVICE_OID,
    TEST_SERVICE_OID,
    TxtRecordProblem,
    verify_signature_bundle,
)
from credentials.models import SignatureSpec
from credentials.specs.admin.presets import snippet_for
from orgs.dns.checks import CHAIN_EXPIRING
from orgs.models import EventType
from tests.support.api import spec_body
from tests.support.command import VERAID
from tests.support.installation import Installation
from tests.support.platforms import PLATFORMS
from tests.support.programs import ROOT, free_port, require_program
from tests.support.sandbox import sandbox

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def missing(names, text):
    return [name for name in names if not re.search(rf"`{re.escape(name)}[` ]", text)]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def section(name, heading):
    return page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]


def test_every_setting_is_in_the_manual(tmp_path):
    asked = set()

    class Noting(dict):
        def get(self, name):
            stem = name.removesuffix("_FILE")
            asked.add(stem if stem in asked else name)
            return super().get(name)

    read_config(Environment(Noting(AUTHORITY_DATA_DIR=str(tmp_path))))

    assert len(asked) > 30
    assert missing(asked, page("reference/settings")) == []


def test_every_command_is_in_the_manual():
    ours = [name for name, app in get_commands().items() if app == "authority.commands"]

    assert "serve" in ours
    assert missing(ours, page("reference/settings")) == []


def test_every_problem_and_diagnosis_is_in_the_manual():
    slugs = [type.slug for type in ProblemType]

    assert (
        missing(
            [*slugs, *Diagnosis, *TxtRecordProblem, CHAIN_EXPIRING],
            page("reference/troubleshooting"),
        )
        == []
    )


def test_every_event_type_is_in_the_manual():
    assert missing(EventType.values, page("operate/audit")) == []


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    table = readme.read_text().split("\n## Manual\n")[1]

    assert {ROOT / target for target in re.findall(r"\]\((.+?)\)", table)} == set(pages)


@pytest.mark.parametrize("source", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(source):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text()):
        path = source.parent / target if target else source
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.any_database
def test_each_platforms_spec_is_accepted(tenants):
    guides = blocks(page("veraid/platforms"), "json")

    for auth in guides:
        body = {**spec_body(""), "auth": json.loads(auth)}
        assert tenants.as_alice.create(f"{tenants.alice.path}/signature-specs", body)
    assert len(guides) == 8


def test_actionlint_accepts_each_workflow(tmp_path):
    """A snippet is the body of a job, and a workflow is put around it."""
    auth = PLATFORMS["github"].auth(SimpleNamespace(jwks_uri=""))
    kinds = {}, {"service_oid": ATTESTATION_SERVICE_OID}, {"api_scopes": ["read"]}
    snippets = [snippet_for(SignatureSpec(auth=auth, **kind)) for kind in kinds]
    snippets += [
        each for path in ROOT.glob("docs/*/*.md") for each in blocks(path.read_text(), "yaml")
    ]
    workflows = [each for each in map(yaml.safe_load, snippets) if {"steps", "jobs"} & set(each)]
    for number, workflow in enumerate(workflows):
        jobs = workflow.get("jobs") or {"job": {"runs-on": "ubuntu-latest", **workflow}}
        for job in jobs.values():
            assert job["permissions"].keys() == {"contents", "id-token"}
        on = workflow.get(True, "push")  # To YAML 1.1, the key `on` is true.
        (tmp_path / f"{number}.yml").write_text(yaml.safe_dump({"on": on, "jobs": jobs}))

    command = [require_program("actionlint", "actionlint from conda-forge"), *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True)

    assert (done.returncode, len(workflows)) == (0, 7), done.stdout


@pytest.mark.slow
def test_the_walk_through_ends_in_a_bundle_that_verifies(tmp_path, provider):
    for program in ("curl", "jq"):
        require_program(program, program)
    _addresses, *steps = blocks(page("reference/api"), "sh")
    settings = {"AUTHORITY_SUPERADMIN": "admin@example.com", "OAUTH2_TOKEN_AUDIENCE": "sandbox-api"}

    def published(name):
        token = provider.mint("sandbox-api", email="admin@example.com")
        org = replica.nobody.get(f"/orgs/{name}", headers={"Authorization": f"Bearer {token}"})
        return [org.json()["txtRecordRdata"]]

    with (
        DnsRoot(lookup=published) as dns,
        Installation(tmp_path, dns, provider, **settings) as installation,
    ):
        replica = installation.serve()
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", "".join(steps)],
            cwd=tmp_path,
            env={"PATH": os.environ["PATH"], "URL": replica.url, "ISSUER": provider.issuer},
            capture_output=True,
            text=True,
        )

    assert done.returncode == 0, done.stderr
    assert '"ok": false' not in done.stdout
    signature = verify_signature_bundle(
        (tmp_path / "hello.der").read_bytes(),
        TEST_SERVICE_OID,
        trust_anchors=parse_trust_anchors(dns.trust_anchors_text),
    )
    assert (signature.member_name, signature.plaintext) == ("ci", b"Hello world")


@pytest.mark.slow
def test_the_examples_run_in_the_sandbox(tmp_path):
    """An example that cannot run there goes in a `shell` fence, not an `sh` one."""
    for program in ("curl", "jq"):
        require_program(program, program)
    (tmp_path / "examples.py").write_text("".join(blocks(page("reference/python"), "python")))
    steps = [
        *blocks(page("reference/cli"), "sh"),
        *blocks(section("reference/authentication", "API keys"), "sh"),
        *blocks(page("veraid/attestations"), "sh"),
        *blocks(section("veraid/bridge", "Getting a token"), "sh"),
        f"export EXCHANGE_URL; {shlex.quote(sys.executable)} ../examples.py",
    ]

    with sandbox(tmp_path, free_port()) as printed:
        pasted = [line for line in printed if line.split()[0] == "export" or "  TOKEN=" in line]
        done = subprocess.run(
            ["bash", "-xeo", "pipefail", "-c", "\n".join([*pasted, *steps])],
            cwd=tmp_path,
            env={"PATH": f"{VERAID.parent}{os.pathsep}{os.environ['PATH']}"},
            capture_output=True,
            text=True,
        )

    assert done.returncode == 0, done.stderr
    shown = blocks(section("reference/cli", "Verifying"), "text")[0].partition("Period:")[0]
    assert shown in done.stdout
    assert done.stdout.endswith("alice@example.com b'Hello world'\n")
    bridged = jwt.get_unverified_claims((tmp_path / "sandbox-data/token.jwt").read_text())
    assert bridged["sub"] == "alice@example.com"


@pytest.mark.slow
def test_the_wallet_guides_issue_present_revoke_and_fail_in_the_sandbox(tmp_path):
    for program in ("curl", "jq"):
        require_program(program, program)

    with sandbox(tmp_path, free_port()) as printed:
        pasted = [line for line in printed if "export VERAID_URL" in line]
        steps = [
            *pasted,
            *blocks(page("wallets/issuing"), "sh"),
            "veraid wallet credentials example.com --json > list",
            *blocks(page("wallets/verifying"), "sh"),
        ]
        done = subprocess.run(
            ["bash", "-xeo", "pipefail", "-c", "\n".join(steps)],
            cwd=tmp_path,
            env={"PATH": f"{VERAID.parent}{os.pathsep}{os.environ['PATH']}"},
            capture_output=True,
            text=True,
        )

    assert done.returncode == 0, done.stderr
    assert "gold" in done.stdout
    assert '"tx_code"' in done.stdout
    [record] = json.loads((tmp_path / "list").read_text())
    assert record["revokedAt"]
    assert re.findall("Status: (completed|failed)", done.stdout) == ["completed", "failed"]
    assert "The credential has been revoked" in done.stdout
    [shown] = blocks(page("wallets/verifying"), "json")
    assert re.sub(r"127\.0\.0\.1:\d+", "127.0.0.1:8080", done.stdout).endswith(shown)


def test_the_systemd_unit_agrees_with_the_server_and_the_first_deployment():
    unit = configparser.ConfigParser()
    unit.read(ROOT / "docs/deploy/veraid-authority.service")
    service = unit["Service"]
    program, name, *arguments = service["ExecStart"].split()

    options = load_command_class("authority.commands", name).create_parser("", name)
    assert f"`{options.parse_args(arguments).bind}`" in page("start/first-deployment")
    by_hand = f"sudo -u {service['User']} env -C {service['WorkingDirectory']} {program} "
    assert by_hand in page("start/first-deployment")
    assert service["WorkingDirectory"] == f"/var/lib/{service['StateDirectory']}"
