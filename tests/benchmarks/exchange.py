"""The exchange under wrk, beside its peers, in alternating rounds on the same cores.

The peers are Vault, and a baseline that does what Relaycorp's server does, on the official library.
The ceiling is bare RSA-2048 PSS signatures on every core.
"""

import argparse
import base64
import contextlib
import json
import multiprocessing
import os
import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from jose import jwt

from authority.dnssec import parse_trust_anchors
from authority.sandbox.provider import Provider
from authority.server.gunicorn_app import default_workers
from authority.veraid import (
    TEST_SERVICE_OID,
    LocalKey,
    TxtRecord,
    verify_kliento_bundle,
    verify_signature_bundle,
)
from tests.benchmarks import vault, wrk
from tests.benchmarks.database_cost import Cost
from tests.benchmarks.options import parse
from tests.benchmarks.seed_before_start import fill
from tests.support.api import PLAINTEXT, WORKLOAD, exchange_path
from tests.support.bridge import KEY_SET, KlientoMember, encoded
from tests.support.earlier_release import check_out
from tests.support.installation import Installation, postgres_environment
from tests.support.nsd import Nsd, Org
from tests.support.official import Official, anchors_of
from tests.support.pgbouncer import PgBouncer
from tests.support.postgres import Postgres
from tests.support.programs import free_port, is_listening, node_command, running, wait_until
from tests.support.replicas import children
from tests.support.tenants import private_key, public_key_base64, public_key_der
from tests.support.workloads import AUDIENCE, kliento_spec

ORGS = 4  # So that the default rate limit, 1,000 a second for each org and process, is not met.
SPECS_IN_USE = 16
SPECS_IN_USE_WHEN_FULL = 1000  # More than a process caches.
BRIDGE_BUNDLES = 2000  # So that no cache of whole bundles could help.
RUN = {
    "repository": "acme/app",
    "sha": "9f3182061f1e2cca4702c368cbc039b7dc9d4485",
    "ref": "refs/heads/main",
    "workflow_ref": "acme/app/.github/workflows/release.yml@refs/heads/main",
    "run_id": "12093847561",
}
DATABASES = ("SQLite", "PostgreSQL")
CPU_MASK = "OPENSSL_ia32cap"  # Hides instructions from OpenSSL, as on an older CPU.


@dataclass
class MeasuredServer:
    port: int
    requests: list
    verify: Callable[[list[bytes]], None]
    pid: int | None = None
    requests_per_exchange: int = 1
    rounds: list[wrk.Round] = field(default_factory=list)

    def run_load(self, seconds):
        return wrk.run_load(self.port, self.requests, seconds)

    @property
    def rate(self):
        return statistics.median(self.rates)

    @property
    def rates(self):
        return [each.rate / self.requests_per_exchange for each in self.rounds]

    def __str__(self):
        return f"{self.rate:,.0f} ({min(self.rates):,.0f} to {max(self.rates):,.0f})"

    def resident_mb(self):
        statuses = (Path(f"/proc/{worker}/status").read_text() for worker in children(self.pid))
        return max(int(re.search(r"VmRSS:\s+(\d+)", text)[1]) for text in statuses) * 1024 / 1e6


class Bench(contextlib.ExitStack):
    def __init__(self, options):
        super().__init__()
        self.options = options
        self._hosts = {}  # By port: a replica of ours, and its members.
        self.nsd = self.enter_context(Nsd(self.folder()))
        self.provider = self.enter_context(Provider())
        self.official = self.enter_context(Official())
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
        paths = {"the baseline": "/", "the baseline with its chain cached": "/cached"}
        return {
            name: MeasuredServer(port, [wrk.get(path, token)], self.verify)
            for name, path in paths.items()
        }

    def vaults(self):
        if (program := shutil.which("vault")) is None:
            print(vault.MISSING, flush=True)
            return {}
        peer = self.enter_context(vault.Vault(program, self.folder(), self.provider))
        both = [peer.login, peer.sign]
        return {
            f"Vault {peer.version}": MeasuredServer(
                peer.port, both, peer.verify, requests_per_exchange=len(both)
            ),
            "Vault's signatures alone": MeasuredServer(peer.port, [peer.sign], peer.verify),
        }

    def ours(self, database, *, is_full=False, is_pooled=False, commit=None):
        installation = self._install(database, from_nothing=bool(commit))
        if is_pooled:
            pooler = self.enter_context(PgBouncer(self.postgres, pool_size=20))
            url = installation.environment["DATABASE_URL"]
            installation.environment["DATABASE_URL"] = pooler.url(url)
        if commit:
            installation.manage = check_out(commit, self.folder())
        if is_full:
            others = {"orgs": ORGS, "members": 200} if self.options.smoke else {}
            fill(installation, specs=self.options.specs, events=self.options.events, **others)
        replica = self._serve(installation)
        members = [replica.add_member(org) for org in self._orgs(replica)]
        self._hosts[replica.port] = replica, members
        count = min(SPECS_IN_USE_WHEN_FULL, self.options.specs) if is_full else SPECS_IN_USE
        specs = [replica.add_spec(members[number % ORGS]) for number in range(count)]
        requests = [wrk.get(exchange_path(s), replica.token(s, ttl_seconds=7200)) for s in specs]
        return MeasuredServer(replica.port, requests, self.verify, replica.process.pid)

    def copying(self, plain):
        """On the same server, Kliento specs that copy five claims of a run."""
        replica, members = self._hosts[plain.port]
        body = kliento_spec(self.provider.issuer, copyClaims={name: name for name in RUN})
        urls = [members[number % ORGS]["signatureSpecs"] for number in range(SPECS_IN_USE)]
        specs = [replica.root.create(url, body) for url in urls]
        tokens = [replica.token(spec, ttl_seconds=7200, **RUN) for spec in specs]
        anchors = parse_trust_anchors(self.nsd.trust_anchors_text)

        def verify(samples):
            for bundle in samples:
                token = verify_kliento_bundle(bundle, AUDIENCE, trust_anchors=anchors)
                assert token.claims == {"iss": self.provider.issuer, **RUN}

        requests = list(map(wrk.get, map(exchange_path, specs), tokens))
        return MeasuredServer(replica.port, requests, verify)

    def bridge(self, database):
        """Tokens for bundles that members signed, with the chain warm."""
        replica = self._serve(self._install(database))
        members = [self._kliento_member(replica, org) for org in self._orgs(replica)]
        count = self.options.bundles // ORGS
        bundles = [member.sign(3500) for member in members for _ in range(count)]
        requests = [wrk.post("/token", {"subject_token": encoded(each)}) for each in bundles]
        keys = replica.nobody.read(KEY_SET)

        def verify(samples):
            for sample in samples:
                token = json.loads(sample)["access_token"]
                jwt.decode(token, keys, ["RS256"], audience="sts.amazonaws.com")

        return MeasuredServer(replica.port, requests, verify)

    def _install(self, database, *, from_nothing=False):
        make = self.postgres.new_database if from_nothing else self.postgres.migrated_database
        settings = postgres_environment(make()) if database == "PostgreSQL" else {}
        if CPU_MASK in os.environ:
            settings[CPU_MASK] = os.environ[CPU_MASK]
        return Installation(self.folder(), self.nsd, self.provider, **settings)

    def _serve(self, installation):
        return self.enter_context(installation).serve(workers=default_workers())

    def _orgs(self, replica):
        names = [f"org-{replica.port}-{number}.com" for number in range(ORGS)]
        orgs = [replica.root.create("/orgs", {"name": name, "oidcBridge": True}) for name in names]
        self.nsd.publish({o["name"]: Org([o["txtRecordRdata"]], ttl_seconds=300) for o in orgs})
        return orgs

    def _kliento_member(self, replica, org):
        return KlientoMember(replica.root, replica.add_member(org)["self"], replica.url)

    def verify(self, samples):
        anchors = parse_trust_anchors(self.nsd.trust_anchors_text)
        for bundle in samples:
            signature = verify_signature_bundle(bundle, TEST_SERVICE_OID, trust_anchors=anchors)
            assert (signature.member_name, signature.plaintext) == ("alice", PLAINTEXT)
        seen = self.official.verify(samples[-1], TEST_SERVICE_OID, self.nsd.trust_anchors_text)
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


def soak(measured, options):
    """Memory after a tenth of the exchanges and after all, and how many there were."""
    count, early = 0, None
    while count < options.soak:
        count += measured.run_load(options.seconds).count
        if early is None and count >= options.soak / 10:
            early = measured.resident_mb()
    return f"{early:.0f} → {measured.resident_mb():.0f} MB", count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5)
    parser.add_argument("--against", metavar="COMMIT", help="also measure this commit's server")
    parser.add_argument("--specs", type=int, default=100_000, help="on the full servers")
    parser.add_argument("--events", type=int, default=1_000_000, help="on the full servers")
    parser.add_argument("--bundles", type=int, default=BRIDGE_BUNDLES, help="for the bridge")
    parser.add_argument("--soak", type=int, default=100_000, help="exchanges to watch memory over")
    options = parse(
        parser, rounds=1, seconds=1, against="HEAD", specs=20, events=200, bundles=20, soak=1
    )
    with Bench(options) as bench:
        peers = bench.vaults() | bench.baselines()
        empty = [bench.ours(name) for name in DATABASES]
        copying = [bench.copying(each) for each in empty]
        full = [bench.ours(name, is_full=True) for name in DATABASES]
        pooled = bench.ours("PostgreSQL", is_pooled=True)
        bridges = [bench.bridge(name) for name in DATABASES]
        earlier = [
            bench.ours(name, commit=options.against) for name in DATABASES if options.against
        ]
        everyone = [
            *peers.values(),
            *chain(*zip(empty, copying, strict=True)),
            pooled,
            *earlier,
            *full,
            *bridges,
        ]
        for measured in everyone:
            measured.run_load(options.seconds)  # To warm up.
        ceilings = []
        for _ in range(options.rounds):
            ceilings.append(ceiling(options.seconds))
            for measured in everyone:
                measured.rounds.append(measured.run_load(options.seconds))
                measured.verify(measured.rounds[-1].samples)
        sqlite_memory, _ = soak(empty[0], options)
        before = Cost.so_far(bench.postgres)
        postgres_memory, count = soak(empty[1], options)
        cost = Cost.so_far(bench.postgres).describe(before, count)
        before = Cost.so_far(bench.postgres)
        count = pooled.run_load(4 * options.seconds).count
        pooled_cost = Cost.so_far(bench.postgres).describe(before, count)
        earlier_memory = [f"{each.resident_mb():.0f} MB" for each in earlier]

    most = statistics.median(ceilings)
    rows = {
        "Exchanges a second": map(str, empty),
        **{f"Over {name}, {peer}": ratios(empty, [peer, peer]) for name, peer in peers.items()},
        f"Share of the ceiling, {most:,.0f}": (f"{each.rate / most:.0%}" for each in empty),
        f"p99 at {wrk.CONNECTIONS} connections": map(p99, empty),
        f"A worker's memory, over {options.soak:,} exchanges": [sqlite_memory, postgres_memory],
        f"With {options.specs:,} specs and {options.events:,} events, over the rate when empty": (
            ratios(full, empty)
        ),
        "With five copied claims, over a plain exchange": ratios(copying, empty),
        "Bridge tokens over exchanges": ratios(bridges, empty),
    }
    if earlier:
        rows[f"Over {options.against}"] = ratios(empty, earlier)
        rows[f"p99 of {options.against}"] = map(p99, earlier)
        rows[f"A worker's memory in {options.against}"] = earlier_memory
    report(rows, [each for measured in everyone for each in measured.rounds])
    print(cost)
    print(f"Through PgBouncer, the rate was {ratios([pooled], empty[1:])[0]}. {pooled_cost}")


def ratios(measured, others):
    return [f"{each.rate / other.rate:.2f}x" for each, other in zip(measured, others, strict=True)]


def p99(measured):
    return f"{statistics.median(each.p99_ms for each in measured.rounds):.0f} ms"


def report(rows, rounds):
    print("| | SQLite | PostgreSQL |\n|---|--:|--:|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")
    verified = sum(len(each.samples) for each in rounds)
    print(f"\n{sum(each.failed for each in rounds)} requests failed; {verified} answers verified.")


if __name__ == "__main__":
    main()
