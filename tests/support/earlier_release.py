"""The code of an earlier commit, run with today's libraries."""

import subprocess
import sys

from tests.support.programs import ROOT


def check_out(commit, folder):
    """Return the command line of that commit's `manage.py`."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return [sys.executable, str(folder / "manage.py")]
