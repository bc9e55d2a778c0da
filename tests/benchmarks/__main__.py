"""`make bench` measures the exchange. `make bench ARGS=NAME` runs another, and `ARGS=all` each.

`make bench ARGS="all --smoke"` runs each for a moment, and its figures mean nothing.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

NAMES = (
    "exchange",
    "lists",
    "admin",
    "awala",
    "bridge",
    "wallet",
    "verification",
    "gate",
    "mongodb_import",
)

wanted, *options = sys.argv[1:] or ["exchange"]
if wanted not in (*NAMES, "all"):
    sys.exit(f"Choose from {', '.join(NAMES)} or all.")


def run(name, **streams):
    return subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}", *options], **streams)


def smoke_test(name):
    return run(name, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


names = NAMES if wanted == "all" else [wanted]
# Only a smoke run may share the machine, since its figures mean nothing.
smoked = ThreadPoolExecutor(2).map(smoke_test, names) if "--smoke" in options else None
for name in names:
    print(f"\n## {name}\n", flush=True)
    done = next(smoked) if smoked else run(name)
    print(done.stdout or "", end="", flush=True)
    if done.returncode:
        sys.exit(done.returncode)
