"""`make bench` measures the exchange. `make bench ARGS=NAME` runs another, and `ARGS=all` each.

`make bench ARGS="all --smoke"` runs each for a moment, and its figures mean nothing.
"""

import subprocess
import sys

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
for name in NAMES if wanted == "all" else [wanted]:
    print(f"\n## {name}\n", flush=True)
    if status := subprocess.call([sys.executable, "-m", f"tests.benchmarks.{name}", *options]):
        sys.exit(status)
