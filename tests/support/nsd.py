"""Zones signed by ldns and served by a real NSD, which stands in for a recursive resolver.

with Nsd(tmp_path) as nsd:
    nsd.publish({"example.com": [rdata], "team.example.org": Org([rdata], zone="example.org")})
"""

import contextlib
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import dns.exception
import dns.message
import dns.query
import idna

from tests.support.programs import free_port, is_listening, require_program, running, wait_until

ECDSA = "ECDSAP256SHA256"
RSA = "RSASHA256"
ALGORITHM_7 = "RSASHA1-NSEC3-SHA1"

FAULTS = {
    "unsigned": "the zone is not signed",
    "no-ds": "the parent has no DS",
    "ds-mismatch": "the parent's DS is for another key",
    "bogus": "the TXT values were changed after signing",
    "expired": "the zone's signatures ended yesterday",
    "premature": "the zone's signatures start tomorrow",
    "cname": "_veraid is an alias of the name that holds the records",
    "wildcard": "the records are at *.<org>",
    "skipped-label": "the zone is delegated from its grandparent",
    "split": "each TXT value is in two strings",
}

_DAY_SECONDS = 24 * 3600
_SIGNED_DAYS = {"expired": (-3, -1), "premature": (1, 3)}


@dataclass(frozen=True)
class Org:
    """An org's TXT values and how they are served. A plain list of values means the defaults."""

    rdatas: Sequence[str]
    zone: str | None = None  # The org itself by default; or an ancestor, or "_veraid.<org>".
    algorithm: str = ECDSA  # Of that zone, as ldns-keygen names it.
    ttl_seconds: int = 60
    fault: str | None = None  # One of FAULTS. Most spoil the whole zone.
    extra_records: Sequence[str] = ()  # Zone-file lines for that zone.
    extra_ds: Sequence[str] = ()  # DS values for its parent to publish beside the right one.

    def __post_init__(self):
        assert self.fault is None or self.fault in FAULTS, f"unknown fault {self.fault}"


@dataclass
class _Zone:
    name: str
    algorithm: str = ECDSA
    fault: str | None = None
    extra_ds: Sequence[str] = ()
    lines: list[str] = field(default_factory=list)

    @property
    def parent(self):
        parent = _parent(self.name)
        return _parent(parent) if self.fault == "skipped-label" else parent


class Nsd:
    """One NSD on loopback for a root (RSA, like the real one) and every zone below it."""

    def __init__(self, directory):
        self._nsd = require_program("nsd", "nsd")
        self._directory = Path(directory)
        self._directory.mkdir(parents=True, exist_ok=True)
        self._orgs, self._keys, self._written = {}, {}, {}
        self._process = contextlib.ExitStack()
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.trust_anchors_text = self._make_ds(_Zone(".", RSA)) + "\n"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def publish(self, orgs):
        """Add or replace these orgs, and return once they are served. `[]` removes the records."""
        for name, org in orgs.items():
            self._orgs[_absolute(name)] = org if isinstance(org, Org) else Org(org)
        self.start()

    def start(self):
        """Sign what changed and (re)start NSD, on the same port."""
        zones = self._plan_zones()
        for zone in zones:
            self._write_zone(zone)
        configuration = self._write_configuration(zones)
        self.stop()
        process = self._process.enter_context(running([self._nsd, "-d", "-c", configuration]))
        wait_until(lambda: process.poll() is not None or self._is_answering(), "NSD to start")
        assert process.poll() is None, (self._directory / "nsd.log").read_text()

    def stop(self):
        self._process.close()
        wait_until(lambda: not is_listening(self.port), "NSD to stop")

    def ask(self, name, rdtype):
        """NSD's whole reply, with signatures."""
        query = dns.message.make_query(name, rdtype, want_dnssec=True)
        return dns.query.tcp(query, "127.0.0.1", timeout=5, port=self.port)

    def _is_answering(self):
        with contextlib.suppress(OSError, EOFError, dns.exception.Timeout):
            return bool(self.ask(".", "SOA").answer)
        return False

    def _plan_zones(self):
        zones = {".": _Zone(".", RSA)}
        for name, org in self._orgs.items():
            apex = _absolute(org.zone or name)
            zone = zones.setdefault(apex, _Zone(apex, org.algorithm, org.fault, org.extra_ds))
            zone.lines += [*_make_records(name, org), *org.extra_records]
        pending = [zone for zone in zones.values() if zone.name != "."]
        while pending:
            zone = pending.pop()
            if zone.parent not in zones:
                zones[zone.parent] = _Zone(zone.parent)
                pending.append(zones[zone.parent])
            zones[zone.parent].lines += self._delegate(zone)
        return list(zones.values())

    def _delegate(self, zone):
        lines = [f"{zone.name} NS ns.invalid.", *(f"{zone.name} DS {ds}" for ds in zone.extra_ds)]
        if zone.fault in ("unsigned", "no-ds"):
            return lines
        return [*lines, self._make_ds(zone, "spare" if zone.fault == "ds-mismatch" else "ksk")]

    def _make_ds(self, zone, role="ksk"):
        return self._run("ldns-key2ds", "-n", "-2", f"{self._get_key(zone, role)}.key")

    def _get_key(self, zone, role):
        index = (zone.name, zone.algorithm, role)
        if index not in self._keys:
            options = ["-a", zone.algorithm, *([] if role == "zsk" else ["-k"])]
            options += ["-b", "2048"] if zone.algorithm.startswith("RSA") else []
            self._keys[index] = self._run("ldns-keygen", *options, zone.name)
        return self._keys[index]

    def _write_zone(self, zone):
        if self._written.get(zone.name) == zone:
            return
        path = self._path(zone)
        apex = ["@ SOA ns.invalid. admin.invalid. 1 3600 600 86400 60", "@ NS ns.invalid."]
        path.write_text("\n".join([f"$ORIGIN {zone.name}", "$TTL 3600", *apex, *zone.lines, ""]))
        if zone.fault != "unsigned":
            self._sign(zone, path)
        self._written[zone.name] = zone

    def _sign(self, zone, path):
        days = _SIGNED_DAYS.get(zone.fault, (-1, 14))
        start, end = (str(int(time.time()) + day * _DAY_SECONDS) for day in days)
        keys = [self._get_key(zone, role) for role in ("ksk", "zsk")]
        signed = self._run("ldns-signzone", "-i", start, "-e", end, "-f", "-", path, *keys)
        if zone.fault == "bogus":
            signed = signed.replace('\tTXT\t"', '\tTXT\t"9')
        path.write_text(signed + "\n")

    def _path(self, zone):
        return self._directory / f"zone.{zone.name}txt"

    def _write_configuration(self, zones):
        path = self._directory / "nsd.conf"
        server = f"""server:
            ip-address: 127.0.0.1@{self.port}
            username: ""
            database: ""
            pidfile: ""
            zonesdir: "{self._directory}"
            xfrdir: "{self._directory}"
            xfrdfile: ""
            zonelistfile: "{self._directory}/zone.list"
            logfile: "{self._directory}/nsd.log"
            rrl-ratelimit: 0
            rrl-whitelist-ratelimit: 0
            rrl-size: 1
        remote-control:
            control-enable: no
        """
        entries = (f'zone:\n name: "{z.name}"\n zonefile: "{self._path(z)}"\n' for z in zones)
        path.write_text(server + "".join(entries))
        return str(path)

    def _run(self, program, *arguments):
        command = [require_program(program, "ldnsutils"), *arguments]
        done = subprocess.run(command, cwd=self._directory, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()


def _make_records(name, org):
    owner = {"cname": f"elsewhere.{name}", "wildcard": f"*.{name}"}.get(
        org.fault, f"_veraid.{name}"
    )
    if org.fault == "cname":
        yield f"_veraid.{name} CNAME {owner}"
    for rdata in org.rdatas:
        strings = [rdata[:1], rdata[1:]] if org.fault == "split" else [rdata]
        yield f"{owner} {org.ttl_seconds} TXT " + " ".join(map(_quote, strings))


def _quote(text):
    return '"' + "".join(f"\\{byte:03}" for byte in text.encode()) + '"'


def _absolute(name):
    labels = name.lower().rstrip(".").split(".")
    return "".join(f"{each if each.isascii() else idna.encode(each).decode()}." for each in labels)


def _parent(name):
    return name.partition(".")[2] or "."
