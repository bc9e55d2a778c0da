"""`POST /token` under wrk, against the real `serve` with the audit log on.

Warm: every bundle has the same DNSSEC chain, as an org's do, so the server's caches hold it.
Cold: the same chain under ever new DNS message ids, which no cache matches, so every message is
parsed and every RRSIG checked again. Stranger: such cold bundles from an org that has not opted in.
"""

import argparse
import contextlib
import dataclasses
import json
import os
import subprocess
import tempfile
from pathlib import Path

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
django.setup()

from authority.console.server import default_workers  # noqa: E402
from authority.sandbox.dns import DnsRoot  # noqa: E402
from authority.sandbox.provider import Provider  # noqa: E402
from tests.support.bridge import KlientoMember, ask, encoded, oauth_error, verified  # noqa: E402
from tests.support.installation import Installation, postgres_environment  # noqa: E402
from tests.support.postgres import Postgres  # noqa: E402
from tests.support.programs import require_program  # noqa: E402

CONNECTIONS = 16
BUNDLES = 2000  # Each comes round again only long after the caches have dropped it.
SCRIPT = """
local threads, requests, sent = {}, {}, 0
function setup(thread) table.insert(threads, thread) end
function init(arguments)
  wanted, matched, others = tonumber(arguments[2]), 0, 0
  for body in io.lines(arguments[1]) do
    table.insert(requests, wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body))
  end
end
function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
function response(status)
  if status == wanted then matched = matched + 1 else others = others + 1 end
end
function done(summary, latency)
  local errors = summary.errors
  local lost = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("[%f, %f, %d]", threads[1]:get("matched") / summary.duration * 1e6,
    latency:percentile(99) / 1000, threads[1]:get("others") + lost))
end
"""


def enrol(replica, org_name, is_opted_in):
    member = replica.add_member(replica.add_org(org_name, oidcBridge=is_opted_in))
    return KlientoMember(replica.root, member["self"], replica.url)


def bundles(member, *, cold):
    original = member.id_bundle
    for number in range(BUNDLES):
        if cold:
            chain = tuple(number.to_bytes(2) + message[2:] for message in original.chain)
            member.id_bundle = dataclasses.replace(original, chain=chain)
        yield member.sign(3000)
    member.id_bundle = original


def load(replica, folder, signed, status, seconds):
    """Answers of that status a second, p99 in milliseconds, and how many went otherwise."""
    script, bodies = folder / "token.lua", folder / "bodies"
    script.write_text(SCRIPT)
    bodies.write_text("\n".join(json.dumps({"subject_token": encoded(each)}) for each in signed))
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout=10s", "-s", script]
    command = [require_program("wrk", "wrk"), *options, f"{replica.url}/token"]
    output = subprocess.check_output([*command, "--", bodies, str(status)], text=True)
    return json.loads(output.splitlines()[-1])


def measure(database, seconds):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = {"AUTHORITY_RATE_LIMIT": "0"}
        if database == "postgresql":
            environment |= postgres_environment(stack.enter_context(Postgres()).new_database())
        peers = stack.enter_context(DnsRoot()), stack.enter_context(Provider())
        installation = stack.enter_context(Installation(folder, *peers, **environment))
        replica = installation.serve(workers=default_workers())
        alice, stranger = enrol(replica, "example.com", True), enrol(replica, "example.org", False)
        for name, member, cold, status in (
            ("Token, chain warm", alice, False, 200),
            ("Token, chain cold", alice, True, 200),
            ("Stranger refused", stranger, True, 401),
        ):
            signed = list(bundles(member, cold=cold))
            check(replica.nobody, signed[-1], status)
            rate, p99, others = load(replica, folder, signed, status, seconds)
            print(f"| {name} | {database} | {rate:.0f} | {p99:.0f} ms | {others} |", flush=True)


def check(api, bundle, status):
    response = ask(api, bundle)
    if status == 200:
        assert verified(api, response)["sub"] == "alice@example.com"
    else:
        assert oauth_error(response) == (status, "invalid_chain")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--database", choices=("sqlite", "postgresql"), action="append")
    options = parser.parse_args(arguments)
    print(f"| `POST /token`, {CONNECTIONS} connections | Database | A second | p99 | Failed |")
    print("|---|---|---|---|---|")
    for database in options.database or ("sqlite", "postgresql"):
        measure(database, options.seconds)


if __name__ == "__main__":
    main()
