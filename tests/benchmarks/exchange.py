"""The exchange under wrk, beside a baseline and a ceiling, in alternating rounds on the same cores.

The baseline does what the existing server does, on the official library. The ceiling is bare
RSA-2048 PSS signatures on every core.
"""

import argparse
import base64
import contextlib
import json
import multiprocessing
import re
import statistics
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives import serialization

from authority.dnssec import parse_trust_anchors
from authority.sandbox.provider import Provider
from authority.server.gunicorn_app import default_workers
from authority.veraid import TEST_SERVICE_OID, LocalKey, TxtRecord, verify_signature_bundle
from tests.benchmarks import wrk
from tests.benchmarks.database_cost import Cost
from tests.benchmarks.seed_before_start import fill
from tests.support.api import PLAINTEXT, WORKLOAD, exchange_path
from tests.support.installation import Installation, postgres_environment
from tests.support.nsd import Nsd, Org
from tests.support.official import Official, anchors_of
from tests.support.postgres import Postgres
from tests.support.programs import free_port, is_listening, node_command, running, wait_until
from tests.support.replicas import children
from tests.support.tenants import private_key, public_key_base64, public_key_der

ORGS = 4  # So that the default rate limit, 1,000 a second for each org and process, is not met.
SPECS_IN_USE = 16
SPECS_IN_USE_WHEN_FULL = 1000  # More than a process caches.
SOAK_EXCHANGES = 100_000


@dataclass
class MeasuredServer:
    port: int
    requests: list
    pid: int | None = None
    rounds: list[wrk.Round] = field(default_factory=list)

    def run_load(self, seconds):
        return wrk.run_load(self.port, self.requests, seconds)

    @property
    def rate(self):
        return statistics.median(each.rate for each in self.rounds)

    def resident_mb(self):
        statuses = (Path(f"/proc/{worker}/status").read_text() for worker in children(self.pid))
        return max(int(re.search(r"VmRSS:\s+(\d+)", text)[1]) for text in statuses) * 1024 / 1e6


class Bench(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        self.nsd = self.enter_context(Nsd(self.folder()))
        self.provider = self.enter_context(Provider())
        self.postgres = self.enter_context(Postgres(durable=True))

    def folder(self):
        return Path(self.enter_context(tempfile.TemporaryDirectory()))

    def baselines(self):
        key, port = private_key("baseline"), free_port()
        self.nsd.publish({"baseline.com": [str(TxtRecord.for_key(public_key_der(key), 3600))]})
        forms = serialization.Encoding.DER, serialization.PrivateFormat.PKCS8
        config = {
            "port": port,
            "processes": default_workers(),
            "org": "baseline.com",
            "privateKey": base64.b64encode(
                key.private_bytes(*forms, serialization.NoEncryption())
            ).decode(),
            "publicKey": public_key_base64(key),
            "dnsPort": int(self.nsd.address.rpartition(":")[2]),
            "trustAnchors": anchors_of(self.nsd.trust_anchors_text),
            "jwks": self.provider.jwks,
            "issuer": self.provider.issuer,
            "audience": "baseline",
            "subject": WORKLOAD,
            "serviceOid": TEST_SERVICE_OID,
            "plaintext": PLAINTEXT.decode(),
        }
        self.enter_context(running([*node_command("baseline_server.mjs"), json.dumps(config)]))
        wait_until(lambda: is_listening(port), "the baseline")
        token = self.provider.mint("baseline", sub=WORKLOAD, ttl_seconds=7200)
        return [MeasuredServer(port, [wrk.get(path, token)]) for path in ("/", "/cached")]

    def ours(self, database, is_full):
        settings = {}
        if database == "PostgreSQL":
            settings = postgres_environment(self.postgres.new_database())
        installation = Installation(self.folder(), self.nsd, self.provider, **settings)
        if is_full:
            fill(installation, specs=100_000, events=1_000_000)
        replica = self.enter_context(installation).serve(workers=default_workers())
        names = [f"{database}-{is_full}-{number}.com".lower() for number in range(ORGS)]
        orgs = [replica.root.create("/orgs", {"name": name}) for name in names]
        self.nsd.publish({o["name"]: Org([o["txtRecordRdata"]], ttl_seconds=300) for o in orgs})
        members = [replica.add_member(org) for org in orgs]
        count = SPECS_IN_USE_WHEN_FULL if is_full else SPECS_IN_USE
        specs = [replica.add_spec(members[number % ORGS]) for number in range(count)]
        requests = [wrk.get(exchange_path(s), replica.token(s, ttl_seconds=7200)) for s in specs]
        return MeasuredServer(replica.port, requests, replica.process.pid)

    def verify(self, official, samples):
        anchors = parse_trust_anchors(self.nsd.trust_anchors_text)
        for bundle in samples:
            signature = verify_signature_bundle(bundle, TEST_SERVICE_OID, trust_anchors=anchors)
            assert (signature.member_name, signature.plaintext) == ("alice", PLAINTEXT)
        seen = official.verify(samples[-1], TEST_SERVICE_OID, self.nsd.trust_anchors_text)
        assert seen["user"] == "alice"


def count_signatures(seconds):
    key, count = LocalKey(private_key("baseline")), 0
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        key.sign(PLAINTEXT)
        count += 1
    return count / seconds


def ceiling(seconds):
    with multiprocessing.get_context("fork").Pool(default_workers()) as pool:
        return sum(pool.map(count_signatures, [seconds] * default_workers(), chunksize=1))


def soak(measured):
    """Memory after a tenth of the exchanges and after all, and how many there were."""
    count, early = 0, None
    while count < SOAK_EXCHANGES:
        count += measured.run_load(5).count
        if early is None and count >= SOAK_EXCHANGES / 10:
            early = measured.resident_mb()
    return f"{early:.0f} → {measured.resident_mb():.0f} MB", count


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5)
    options = parser.parse_args(arguments)
    with Bench() as bench, Official() as official:
        baseline, cached = bench.baselines()
        databases = ("SQLite", "PostgreSQL")
        empty, full = (
            [bench.ours(name, is_full) for name in databases] for is_full in (False, True)
        )
        everyone = [baseline, cached, empty[0], full[0], empty[1], full[1]]
        for measured in everyone:
            measured.run_load(options.seconds)  # To warm up.
        ceilings = []
        for _ in range(options.rounds):
            ceilings.append(ceiling(options.seconds))
            for measured in everyone:
                measured.rounds.append(measured.run_load(options.seconds))
                bench.verify(official, measured.rounds[-1].samples)
        sqlite_memory, _ = soak(empty[0])
        before = Cost.so_far(bench.postgres)
        postgres_memory, count = soak(empty[1])
        cost = Cost.so_far(bench.postgres).describe(before, count)
    memory = [sqlite_memory, postgres_memory]
    report(baseline, cached, statistics.median(ceilings), empty, full, memory)
    print(cost)


def report(baseline, cached, most, empty, full, memory):
    def spread(measured):
        rates = [each.rate for each in measured.rounds]
        return f"{measured.rate:,.0f} ({min(rates):,.0f} to {max(rates):,.0f})"

    def p99(measured):
        return f"{statistics.median(each.p99_ms for each in measured.rounds):.0f} ms"

    rows = {
        "Exchanges a second": map(spread, empty),
        f"Over the baseline, {spread(baseline)}": (f"{e.rate / baseline.rate:.1f}x" for e in empty),
        f"Over the baseline with its chain cached, {spread(cached)}": (
            f"{e.rate / cached.rate:.1f}x" for e in empty
        ),
        f"Share of the ceiling, {most:,.0f}": (f"{e.rate / most:.0%}" for e in empty),
        f"p99 at {wrk.CONNECTIONS} connections": map(p99, empty),
        f"Resident memory of a worker, over {SOAK_EXCHANGES:,} exchanges": memory,
        "Rate with 100,000 specs and a million events, over the rate when empty": (
            f"{f.rate / e.rate:.0%}" for e, f in zip(empty, full, strict=True)
        ),
    }
    print("| | SQLite | PostgreSQL |\n|---|--:|--:|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")
    rounds = [each for measured in (baseline, cached, *empty, *full) for each in measured.rounds]
    verified = sum(len(each.samples) for each in rounds)
    print(f"\n{sum(each.failed for each in rounds)} requests failed; {verified} bundles verified.")


if __name__ == "__main__":
    main()
