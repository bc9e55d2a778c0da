"""Both packages, installed away from the checkout. Their dependencies are only borrowed."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import openpyxl
import pytest
from packaging.requirements import Requirement

from authority.client import cli
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.api import Api
from tests.support.command import serving
from tests.support.gate import AUDIENCE, policy_options, running_gate
from tests.support.programs import (
    ROOT,
    free_port,
    is_listening,
    require_program,
    running,
    wait_until,
)
from tests.support.workloads import RUN, attestation_spec

PIP = [sys.executable, "-m", "pip", "-q"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_wheel(folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def as_git_url(folder):
    git = [require_program("git", "git"), "-c", "user.name=Test", "-c", "user.email=t@example.com"]
    untracked = shutil.ignore_patterns(".[!g]*", ".git", "node_modules", "*data", "__pycache__")
    shutil.copytree(ROOT, folder, ignore=untracked)
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *arguments, cwd=folder)
    return f"git+file://{folder}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
@pytest.mark.slow
def test_both_commands_and_the_pages_work_when_installed(tmp_path, package):
    venv, elsewhere = tmp_path / "venv", tmp_path / "elsewhere"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    [site] = venv.glob("lib/*/site-packages")
    # A folder named in a .pth file lends its packages, but not its link to the checkout.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [venv / "bin" / "python", *PIP[1:]]
    run(*pip, "install", *OFFLINE, "--ignore-installed", package(tmp_path / "source"))
    elsewhere.mkdir()
    options = {"cwd": elsewhere, "env": {"PATH": os.environ["PATH"]}}
    server, port = venv / "bin" / "veraid-authority", free_port()

    shown = run(server, "sandbox", "--once", **options)

    assert 'Verified offline: alice@example.com signed "Hello world"' in shown
    assert list(elsewhere.iterdir()) == []
    assert not (site / "templates").exists()
    assert "verify" in run(venv / "bin" / "veraid", "--help", **options)
    location = run(pip[0], "-c", "import orgs; print(orgs.__file__)", **options)
    assert Path(location).is_relative_to(site)
    with running([server, "serve", "--bind", f"127.0.0.1:{port}", "--workers", "1"], **options):
        wait_until(lambda: is_listening(port), "the server")
        browser = Api(base_url=f"http://127.0.0.1:{port}")
        for page in ("/admin/login/", "/docs"):
            links = re.findall(r'(?:src|href)="(/static/[^"]+)"', browser.get(page).text)
            assert {browser.get(link).status_code for link in links} == {200}


def needed_distributions(requirements, extras=("",), found=None):
    """The installed distributions that these requirements pull in, by name."""
    found = {} if found is None else found
    for requirement in map(Requirement, requirements):
        marker = requirement.marker
        if not marker or any(marker.evaluate({"extra": extra}) for extra in extras):
            needed = metadata.distribution(requirement.name)
            assert needed.version in requirement.specifier
            found[needed.name] = needed
            needed_distributions(needed.requires or [], ("", *requirement.extras), found)
    return found


class SmallInstall:
    """`veraid-client` in a new environment, which has only what the package says that it needs."""

    def __init__(self, folder, source):
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        [self.site] = folder.glob("lib/*/site-packages")
        self.python, self.veraid = folder / "bin" / "python", folder / "bin" / "veraid"
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
        run(*PIP, "--python", self.python, "install", *OFFLINE, *folder.glob("*.whl"))
        [self.package] = metadata.distributions(path=[str(self.site)])
        self.dependencies = self.add_extra("")

    def add_extra(self, extra):
        needed = needed_distributions(self.package.requires, ("", extra))
        for each in needed.values():
            for name in {file.parts[0] for file in each.files} - {"..", "__pycache__"}:
                if not (self.site / name).exists():
                    (self.site / name).symlink_to(each.locate_file(name))
        return needed

    def run(self, *arguments, **environment):
        options = {"cwd": self.python.parents[2], "env": environment, "text": True}
        return subprocess.run([self.veraid, *arguments], capture_output=True, **options)

    def __call__(self, *arguments, **environment):
        done = self.run(*arguments, **environment)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.mark.slow
def test_the_small_package_alone_exchanges_checks_an_attestation_and_is_a_gate(tmp_path, provider):
    veraid = SmallInstall(tmp_path / "venv", ROOT / "authority" / "client")

    everything = [veraid.package, *veraid.dependencies.values()]
    paths = [each.locate_file(file) for each in everything for file in each.files]
    assert len(veraid.dependencies) <= 20
    assert sum(path.stat().st_size for path in paths if path.exists()) <= 60e6
    assert not [name for name in veraid.dependencies if re.search("django|psycopg", name, re.I)]
    top_level = {file.parts[0] for file in veraid.package.files} - {".."}
    assert {name for name in top_level if not name.endswith(".dist-info")} == {"authority"}
    assert [each.name for each in veraid.package.entry_points] == ["veraid"]
    run(
        veraid.python,
        "-c",
        "import authority.veraid.timestamps; from authority.client import *",
        cwd=tmp_path,
        env={},
    )

    (tmp_path / "server").mkdir()
    with serving(tmp_path / "server", provider) as server:
        member = server.add_member(server.add_org("example.com"))
        plaintext = kliento_plaintext(AUDIENCE)
        spec = server.add_spec(member, service_oid=KLIENTO_SERVICE_OID, plaintext=plaintext)
        token = veraid("exchange", spec["exchangeUrl"], "--base64", VERAID_TOKEN=server.token(spec))
        release = server.root.create(member["signatureSpecs"], attestation_spec(provider.issuer))
        (tmp_path / "app.whl").write_text("The release")
        attest = "attest", release["exchangeUrl"], "app.whl", "-o", "attestation"
        veraid(*attest, VERAID_TOKEN=server.token(release, **RUN))
        anchors = server.installation.dns.trust_anchors_text

    options = policy_options(tmp_path, anchors)
    (tmp_path / "token").write_text(token)
    assert veraid("verify", "token", *options).startswith("Valid: signed by alice@example.com")
    check = "verify", "attestation", "--artifact", "app.whl", *options[2:], "--claim"
    assert veraid(*check, "commit=c0ffee").startswith("Valid: signed by alice@example.com")
    assert "Not valid (claim)" in veraid.run(*check, "commit=other").stderr
    with running_gate(tmp_path, *options, command=(veraid.veraid, "gate")) as gate:
        answer = gate.ask(f"Kliento {token.strip()}")
        assert (answer.status, answer.headers["X-Veraid-Signer"]) == (200, "alice@example.com")
        assert gate.ask().status == 401


@pytest.mark.slow
def test_each_command_of_the_small_package_loads_or_names_the_extra_that_it_needs(tmp_path):
    source = f"{as_git_url(tmp_path / 'source')}#subdirectory=authority/client"
    veraid = SmallInstall(tmp_path / "venv", source)
    admin = {"VERAID_URL": "http://127.0.0.1:9", "VERAID_API_KEY": "veraid_00"}
    openpyxl.Workbook().save(tmp_path / "members.xlsx")
    (tmp_path / "credential").write_text("eyJhIjoxfQ.eyJhIjoxfQ.c2ln~")
    commands = [(name, "--help") for name in cli.veraid.list_commands(None)]
    commands += [("member", "import", "example.com", "members.xlsx"), ("inspect", "credential")]

    lacking = {}
    for command in commands:
        done = veraid.run(*command, **admin)
        if done.returncode:
            assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
            lacking[command] = re.search(r"veraid-client\[(\w+)\]", done.stderr)[1]

    assert {name for name, *_ in lacking} == {"keri", "wallet", "member", "inspect"}
    for extra in set(lacking.values()):
        before = set(veraid.site.iterdir())
        veraid.add_extra(extra)
        for command in (command for command in lacking if lacking[command] == extra):
            assert not re.search("Traceback|library", veraid.run(*command, **admin).stderr)
        for link in set(veraid.site.iterdir()) - before:
            link.unlink(missing_ok=True)
    veraid.add_extra("jwks")
    run(veraid.python, "-c", "import authority.oidc.key_sets", cwd=tmp_path, env={})


@pytest.mark.slow
def test_the_small_package_is_the_same_when_it_is_built_from_its_sdist(tmp_path):
    def files(folder, *options):
        build = sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / folder
        run(*build, *options, ROOT / "authority/client")
        [wheel] = (tmp_path / folder).glob("*.whl")
        with zipfile.ZipFile(wheel) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    direct = files("direct", "--wheel")
    assert files("from-sdist") == direct
    assert {"authority/client/gate/routes.py", "authority/py.typed"} <= set(direct)
    assert not [name for name in direct if re.search("hatch_build|pyproject", name)]


def test_the_small_package_asks_for_the_same_versions_as_the_whole():
    def requirements(path):
        project = tomllib.loads(path.read_text())["project"]
        return set(project["dependencies"]).union(*project["optional-dependencies"].values())

    small = requirements(ROOT / "authority/client/pyproject.toml")
    assert small - requirements(ROOT / "pyproject.toml") == set()
