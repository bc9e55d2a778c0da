"""Each recipe runs in the sandbox, and prints what the manual says that it does."""

import os
import re
import subprocess

import pytest

from tests.support.command import VERAID
from tests.support.programs import ROOT, free_port, require_program
from tests.support.sandbox import sandbox

_, *_SECTIONS = re.split(r"^## ", (ROOT / "docs/recipes.md").read_text(), flags=re.M)
RECIPES = dict(section.split("\n", 1) for section in _SECTIONS)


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
