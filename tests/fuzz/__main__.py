"""`make fuzz` runs each target for a minute. `ARGS="ber globs --seconds 600"` chooses."""

import argparse
import re
import resource
import subprocess
import sys
import time
from pathlib import Path

from tests.fuzz import targets

ROOT = Path(__file__).resolve().parents[2]


def fuzz(name, seconds):
    """Print what one target did, and return whether it found no fault."""
    folder = ROOT / ".fuzz" / name
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "tests.fuzz.engine", name, str(seconds), folder]
    started, cpu_seconds_before = time.monotonic(), children_cpu_seconds()
    with (folder / "log").open("wb") as log:
        status = subprocess.call(command, cwd=ROOT, stdout=log, stderr=log)
    lines = (folder / "log").read_text(errors="replace").splitlines()
    if status:
        print(*lines[-45:], sep="\n")
        print(f"{name}: FAILED. Fix the fault, and keep its input in tests/fuzz/findings/{name}/.")
        sys.stdout.flush()
        return False
    count = int(re.findall(r"number_of_executed_units: (\d+)", "\n".join(lines))[-1])
    cpu_seconds = children_cpu_seconds() - cpu_seconds_before
    spent = f"{time.monotonic() - started:.0f} seconds ({cpu_seconds:.0f} of CPU)"
    print(f"{name}: no fault in {count:,} inputs and {spent}", flush=True)
    return True


def children_cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


parser = argparse.ArgumentParser("make fuzz ARGS=", description=__doc__)
parser.add_argument("names", nargs="*", metavar="TARGET", help=", ".join(targets.NAMES))
parser.add_argument("--seconds", type=int, default=60, help="for each target")
options = parser.parse_args()
if unknown := set(options.names) - set(targets.NAMES):
    parser.error(f"there is no target {min(unknown)}: choose from {', '.join(targets.NAMES)}")
if options.seconds < 1:
    parser.error("--seconds must be 1 or more")
outcomes = [fuzz(name, options.seconds) for name in options.names or targets.NAMES]
sys.exit(0 if all(outcomes) else 1)
