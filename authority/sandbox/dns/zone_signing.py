"""The sandbox's DNSSEC key. One key serves every zone, so a zone needs no state of its own."""

import contextlib
import tempfile
import time
from pathlib import Path

import dns.dnssec
import dns.name
import dns.rrset
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from dns.dnssectypes import Algorithm
from dns.rdtypes.ANY.DS import DS
from dns.rdtypes.dnskeybase import Flag

_KEY_FILE = "dns-root-key.pem"
_BACKDATING_SECONDS = 3600
_LIFETIME_SECONDS = 7 * 24 * 3600


class ZoneSigner:
    def __init__(self, state_dir: Path | None) -> None:
        self._key = _generate_key() if state_dir is None else _load_key(state_dir / _KEY_FILE)
        self.dnskey = dns.dnssec.make_dnskey(
            self._key.public_key(), Algorithm.ECDSAP256SHA256, Flag.ZONE | Flag.SEP
        )

    def make_ds(self, zone: dns.name.Name) -> DS:
        return dns.dnssec.make_ds(zone, self.dnskey, "SHA256")

    def sign(self, rrset: dns.rrset.RRset, zone: dns.name.Name) -> dns.rrset.RRset:
        now = int(time.time())
        rrsig = dns.dnssec.sign(
            rrset, self._key, zone, self.dnskey, now - _BACKDATING_SECONDS, now + _LIFETIME_SECONDS
        )
        return dns.rrset.from_rdata(rrset.name, rrset.ttl, rrsig)


def _generate_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def _load_key(path: Path) -> ec.EllipticCurvePrivateKey:
    if not path.exists():
        _create_key_file(path)
    advice = f"{path} is not a P-256 private key: delete it to start a new DNS root"
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (TypeError, ValueError) as error:
        raise ValueError(advice) from error
    if not isinstance(key, ec.EllipticCurvePrivateKey) or not isinstance(key.curve, ec.SECP256R1):
        raise ValueError(advice)
    return key


def _create_key_file(path: Path) -> None:
    """Create the file whole and owner-only, or not at all."""
    pem = _generate_key().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft:
        draft.write(pem)
        draft.flush()
        with contextlib.suppress(FileExistsError):  # Another process was first: use its key.
            path.hardlink_to(draft.name)
