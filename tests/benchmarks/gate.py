"""The gate's speed and memory, and how soon the `veraid` command starts.

wrk drives one process of each server over 16 connections, and the contestants take turns. Every
request carries a token, and the gate writes its log to a file. Each figure is the median round's.
The fresh tokens are several times as many as the gate remembers, so it verifies each one.
"""

import argparse
import itertools
import json
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from authority.client.gate import checking
from authority.sandbox.dns import DnsRoot
from authority.veraid import KLIENTO_SERVICE_OID
from tests.benchmarks.options import parse
from tests.benchmarks.wrk import run_load
from tests.support.earlier_release import check_out
from tests.support.gate import AUDIENCE, as_header, bundle, policy_options, running_gate, token
from tests.support.http import HttpServer, Reply
from tests.support.official import anchors_of
from tests.support.orgs_in_dns import Org, flip
from tests.support.programs import (
    ROOT,
    free_port,
    is_listening,
    node_command,
    running,
    wait_until,
)

RELEASE_1_1_0 = "70ff915"
JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln"
# The gate's own HTTP server, with an application that only answers 200.
EMPTY_APPLICATION = """
import sys
from authority.client.gate import asgi, serving
async def nothing(scope, receive, send):
    await asgi.respond(send, 200, [(b"content-length", b"0")], b"")
serving.serve(nothing, serving.listen("127.0.0.1", int(sys.argv[1])), print)
"""


def asking(headers, path="/auth"):
    return [("GET", path, "Authorization", header, "") for header in headers]


def start(stack, command_for_port):
    port = free_port()
    stack.enter_context(running(command_for_port(port), stderr=subprocess.DEVNULL))
    wait_until(lambda: is_listening(port), "a server")
    return port


def node_server(org, port):
    config = {"port": port, "org": "example.com", "audience": AUDIENCE}
    config |= {"serviceOid": KLIENTO_SERVICE_OID, "trustAnchors": anchors_of(org.anchors_text)}
    return [*node_command("gate_server.mjs"), json.dumps(config)]


def compare(gate, contestants, options):
    """Each contestant's rate in each round."""
    rates = {name: [] for name in contestants}
    for _ in range(options.rounds):
        for name, (port, requests) in contestants.items():
            gate.process.send_signal(signal.SIGHUP)  # It forgets the last round's tokens.
            done = run_load(port, requests, options.seconds)
            assert not done.failed, f"{done.failed} requests failed: {name}"
            rates[name].append(done.rate)
    return rates


def show_speed(gate, org, fresh, options):
    repeated = [token(org)]
    with ExitStack() as stack:
        empty = start(stack, lambda port: [sys.executable, "-c", EMPTY_APPLICATION, str(port)])
        node = start(stack, lambda port: node_server(org, port))
        if not options.smoke:
            run_load(node, asking(fresh), 3)  # This is for Node's compiler.
        contestants = {
            "`/healthz`": (gate.port, asking(repeated, "/healthz")),
            "A repeated token": (gate.port, asking(repeated)),
            "An empty application": (empty, asking(repeated)),
            "Fresh tokens": (gate.port, asking(fresh)),
            "Fresh tokens, in Node": (node, asking(fresh)),
        }
        rates = compare(gate, contestants, options)
    print("| Requests a second | Median | Range |\n|---|--:|--:|")
    for name, each in rates.items():
        print(f"| {name} | {statistics.median(each):,.0f} | {min(each):,.0f} to {max(each):,.0f} |")
    print()
    for ours, theirs in (
        ("A repeated token", "`/healthz`"),
        ("A repeated token", "An empty application"),
        ("Fresh tokens", "Fresh tokens, in Node"),
    ):
        ratio = statistics.median(a / b for a, b in zip(rates[ours], rates[theirs], strict=True))
        print(f"{ours} / {theirs}: {ratio:.2f}x", flush=True)


def show_memory(gate, org, stranger, fresh, options):
    """Of every ten requests, one is fresh, one is refused, and eight repeat a token."""

    def resident_mb():
        status = Path(f"/proc/{gate.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) * 1024 / 1e6

    theirs, repeated = bundle(stranger), token(org)
    altered = [as_header(flip(theirs, position)) for position in range(len(theirs))]
    requests = []
    for header, refused in zip(fresh, itertools.cycle(altered)):
        requests += asking([header, refused, *[repeated] * 8])
    count, readings = 0, []
    for share in 0.1, 1:
        while count < share * options.requests:
            done = run_load(gate.port, requests, 3 * options.seconds)
            count += done.count + done.failed
        readings.append(f"{resident_mb():.1f} MB after {count:,}")
    print(f"\nResident memory: {', and '.join(readings)} requests", flush=True)


def show_start_up(folder, org, options):
    """Whole runs of each command, from the start of Python. The exchange answers at once."""
    (earlier := folder / "earlier").mkdir()
    check_out(options.against, earlier)
    (folder / "bundle").write_bytes(bundle(org))
    with HttpServer() as exchange:
        exchange.routes["/x"] = Reply(body=bundle(org))
        commands = {
            "exchange": ["exchange", f"{exchange.url}/x", "-o", folder / "out"],
            "verify": ["verify", folder / "bundle", *policy_options(folder, org.anchors_text)],
        }
        print(f"\n| A whole run | {options.against} | Now | Ratio |\n|---|--:|--:|--:|")
        for name, arguments in commands.items():
            runs = [
                [time_command(source, arguments) for source in (earlier, ROOT)]
                for _ in range(1 + 3 * options.rounds)
            ][1:]  # The first run compiles the source.
            before, now = (statistics.median(column) * 1000 for column in zip(*runs, strict=True))
            print(f"| `veraid {name}` | {before:.0f} ms | {now:.0f} ms | {now / before:.2f}x |")


def time_command(source, arguments):
    command = [sys.executable, "-c", "from authority.client.cli import main; main()", *arguments]
    started_at = time.perf_counter()
    subprocess.run(command, cwd=source, env={"VERAID_TOKEN": JWT}, check=True, capture_output=True)
    return time.perf_counter() - started_at


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seconds", type=int, default=2, help="the length of a round")
    parser.add_argument("--requests", type=int, default=1_000_000, help="for the test of memory")
    parser.add_argument(
        "--against", default=RELEASE_1_1_0, help="the commit to compare starts with"
    )
    options = parse(parser, rounds=1, seconds=1, requests=10)
    with DnsRoot() as root:
        org, stranger = Org.publish(root), Org.publish(root, "stranger.com")
    remembered = checking._KEPT_HEADER_BYTES // len(token(org))
    fresh = [token(org) for _ in range(50 if options.smoke else 4 * remembered)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with running_gate(folder, *policy_options(folder, org.anchors_text)) as gate:
            show_speed(gate, org, fresh, options)
            show_memory(gate, org, stranger, fresh, options)
        show_start_up(folder, org, options)


if __name__ == "__main__":
    main()
