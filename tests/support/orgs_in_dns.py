"""Orgs with real keys, certificates and DNSSEC chains, without Django."""

import functools
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography.hazmat.primitives.asymmetric import rsa

from authority import veraid
from authority.dnssec import Chain, parse_trust_anchors
from authority.dnssec.fetching import fetch_chain
from authority.dnssec.resolver import Resolver
from authority.outbound import HttpClient

SERVICE = veraid.TEST_SERVICE_OID
PLAINTEXT = b"Hello world"
SECOND, MINUTE, HOUR, DAY = (timedelta(seconds=count) for count in (1, 60, 3600, 86400))


def private_key(owner, size=2048):
    """The same key for the same owner and size, since making one is slow."""
    return _generate_key(owner, size)


@functools.cache
def _generate_key(owner, size):
    return rsa.generate_private_key(65537, size)


def signing_key(owner, size=2048):
    return veraid.LocalKey(private_key(owner, size))


@dataclass(frozen=True)
class Org:
    key: veraid.LocalKey
    chain: Chain
    certificate: veraid.Certificate
    anchors_text: str
    now: datetime

    @classmethod
    def publish(cls, dns_root, name="example.com", key_size=2048, records=None):
        name, key = veraid.normalize_org_name(name), signing_key("org", key_size)
        records = records or [veraid.TxtRecord.for_key(key.public_key_der, 3600)]
        dns_root.publish(name, [str(record) for record in records])
        chain = fetch_chain(
            Resolver([dns_root.address], HttpClient(trusted=True)),
            veraid.txt_record_name(name),
            trust_anchors=parse_trust_anchors(dns_root.trust_anchors_text),
        )
        now = datetime.now(UTC).replace(microsecond=0)
        certificate = veraid.issue_org_certificate(name, key, now=now)
        return cls(key, chain, certificate, dns_root.trust_anchors_text, now)

    @functools.cached_property
    def anchors(self):
        return parse_trust_anchors(self.anchors_text)

    def sign(self, plaintext=PLAINTEXT, **options):
        signer = veraid.OrgSigner(self.chain.messages, self.certificate, self.key)
        return signer.sign(plaintext, **{"member_name": "alice"} | self._terms() | options)

    def member_bundle(self, name="alice", key_size=2048):
        key_der = signing_key("member", key_size).public_key_der
        member = veraid.issue_member_certificate(
            name, key_der, self.certificate, self.key, now=self.now
        )
        return veraid.MemberIdBundle(self.chain.messages, self.certificate, member)

    def sign_as_member(self, plaintext=PLAINTEXT, bundle=None, key=None, **options):
        bundle, key = bundle or self.member_bundle(), key or signing_key("member")
        options = {"encapsulate": True} | self._terms() | options
        return veraid.sign_as_member(plaintext, bundle, key, **options)

    def verify(self, bundle, service_oid=SERVICE, **options):
        options = {"trust_anchors": self.anchors} | options
        return veraid.verify_signature_bundle(bundle, service_oid, **options)

    def _terms(self):
        return {"service_oid": SERVICE, "now": self.now, "expires_at": self.now + HOUR}


def flip(data, position):
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]
