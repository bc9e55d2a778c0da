"""Each recipe runs in the sandbox, and prints what the manual says that it does."""

import os
import re
import subprocess
import sys

import pytest

from authority import __version__
from tests.support.command import VERAID
from tests.support.programs import ROOT, free_port, require_program
from tests.support.sandbox import sandbox
from tests.test_packaging import as_git_url

pytestmark = pytest.mark.slow

_, *_SECTIONS = re.split(r"^## ", (ROOT / "docs/veraid/recipes.md").read_text(), flags=re.M)
RECIPES = dict(section.split("\n", 1) for section in _SECTIONS)
INSTALLING = RECIPES.pop("Install veraid in CI")


@pytest.fixture(scope="module")
def pasted(tmp_path_factory):
    with sandbox(tmp_path_factory.mktemp("sandbox"), free_port()) as printed:
        issuer = re.search(r"'(http://[^/]+)/token", "".join(printed))[1]
        yield [f"ISSUER={issuer}", *(line for line in printed if line.split()[0] == "export")]


@pytest.mark.parametrize("title", RECIPES)
def test_the_recipe_works(pasted, tmp_path, title):
    for program in ("curl", "jq"):
        require_program(program, program)
    steps = re.findall(r"```sh\n(.*?)```", RECIPES[title], re.S)

    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", "\n".join([*pasted, *steps])],
        cwd=tmp_path,
        env={"PATH": f"{VERAID.parent}{os.pathsep}{os.environ['PATH']}", "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )

    assert (bool(steps), done.returncode) == (True, 0), done.stderr
    for shown in re.findall(r"```text\n(.*?)\n```", RECIPES[title], re.S):
        assert shown in done.stdout


def test_the_recipe_for_ci_installs_the_command(tmp_path):
    """With no index: the pinned dependencies are borrowed from this environment."""
    [steps] = re.findall(r"```sh\n(.*?)```", INSTALLING, re.S)
    (programs := tmp_path / "programs").mkdir()
    (programs / "python3").symlink_to(os.path.realpath(sys.executable))
    environment = {
        "PATH": f"{programs}{os.pathsep}{os.defpath}",
        "HOME": str(tmp_path),
        "SOURCE": as_git_url(tmp_path / "source").removeprefix("git+"),
        "COMMIT": "HEAD",
        "PYTHONPATH": os.pathsep.join(path for path in sys.path if path.endswith("site-packages")),
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # As pip reads it, this turns isolation off.
    }

    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", f"{steps}command -v veraid"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stderr
    assert done.stdout == f"veraid {__version__}\n{tmp_path}/veraid-bin/veraid\n"
