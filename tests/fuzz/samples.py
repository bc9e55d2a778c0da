"""Chains and bundles to start from. The root's key and the time are fixed, so findings replay."""

import functools
from datetime import UTC, datetime

import dns.dnssec
import dns.name
import dns.rrset
from cryptography.hazmat.primitives.asymmetric import ed25519
from dns.dnssectypes import Algorithm
from dns.rdtypes.dnskeybase import Flag

from authority import veraid
from authority.dnssec import TrustAnchors, validate_chain
from authority.dnssec.wire_format import write_message
from tests.support.orgs_in_dns import DAY, Org, signing_key

NOW = datetime(2026, 1, 1, tzinfo=UTC)
RECORD_NAME = "_veraid.example.com."

_ZONE_KEY = ed25519.Ed25519PrivateKey.from_private_bytes(bytes(32))
DNSKEY = dns.dnssec.make_dnskey(_ZONE_KEY.public_key(), Algorithm.ED25519, Flag.ZONE | Flag.SEP)
ANCHORS = TrustAnchors([dns.dnssec.make_ds(dns.name.root, DNSKEY, "SHA256")])


def signed_message(rrset, zone):
    rrsig = dns.dnssec.sign(rrset, _ZONE_KEY, zone, DNSKEY, NOW - DAY, NOW + DAY)
    return write_message(rrset, rrsig, 60)


def chain_messages(*values, spare_keys=()):
    """The proof of these TXT values. One key signs every zone."""
    messages = []
    for zone in map(dns.name.from_text, [".", "com.", "example.com."]):
        if zone != dns.name.root:
            ds = dns.rrset.from_rdata(zone, 60, dns.dnssec.make_ds(zone, DNSKEY, "SHA256"))
            messages.append(signed_message(ds, zone.parent()))
        messages.append(signed_message(dns.rrset.from_rdata(zone, 60, DNSKEY, *spare_keys), zone))
    txt = dns.rrset.from_text(RECORD_NAME, 60, "IN", "TXT", *(f'"{value}"' for value in values))
    return [*messages, signed_message(txt, zone)]


def validate(messages):
    return validate_chain(messages, RECORD_NAME, start=NOW, end=NOW, trust_anchors=ANCHORS)


@functools.cache
def org():
    key = signing_key("org")
    chain = validate(chain_messages(veraid.TxtRecord.for_key(key.public_key_der, 3600)))
    certificate = veraid.issue_org_certificate("example.com", key, now=NOW)
    return Org(key, chain, certificate, f". IN DS {next(iter(ANCHORS))}", NOW)
