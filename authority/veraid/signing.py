"""Making signature bundles, as an org on a member's behalf or as a member."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from authority.veraid import cms
from authority.veraid.asn1 import der, oids, pss
from authority.veraid.bundles import LAST_FIELD, MemberIdBundle, encode_head
from authority.veraid.certificates import Certificate
from authority.veraid.encapsulation import require_verifiable
from authority.veraid.errors import InvalidValue
from authority.veraid.issuance import require_current, require_own_key
from authority.veraid.keys import SigningKey
from authority.veraid.names import normalize_service_oid, written_name
from authority.veraid.periods import show, to_utc, whole_seconds

BACKDATING = timedelta(seconds=30)  # For verifiers with slow clocks.


@dataclass(frozen=True, slots=True)
class SignedBundle:
    der: bytes = field(repr=False)
    signature: bytes = field(repr=False)  # The raw RSA value, which no other bundle has.
    expires_at: datetime

    @property
    def id(self) -> str:
        return cms.signature_id(self.signature)


class OrgSigner:
    """Makes organisation signatures. Keep one for as long as its chain; threads may share it."""

    def __init__(
        self, chain: Sequence[bytes], org_certificate: Certificate, key: SigningKey
    ) -> None:
        self._writer = _BundleWriter(chain, org_certificate, None, key)

    def sign(
        self,
        plaintext: bytes,
        *,
        member_name: str | None,
        service_oid: str,
        now: datetime,
        expires_at: datetime,
    ) -> SignedBundle:
        """Sign and enclose the plaintext, attributed to a member, or to a bot if no name."""
        attributes = [_attribution(member_name)]
        return self._writer.write(plaintext, True, attributes, service_oid, now, expires_at)

    def bundle_size(self, plaintext: bytes, *, member_name: str | None, service_oid: str) -> int:
        """How many bytes `sign` would return. It does not use the key."""
        return self._writer.size(plaintext, [_attribution(member_name)], service_oid)


def sign_as_member(
    plaintext: bytes,
    member_id_bundle: MemberIdBundle,
    key: SigningKey,
    *,
    service_oid: str,
    expires_at: datetime,
    now: datetime | None = None,
    encapsulate: bool = False,
) -> bytes:
    """A signature bundle. Verifiers need the plaintext too, unless it is encapsulated."""
    bundle = member_id_bundle
    writer = _BundleWriter(bundle.chain, bundle.org_certificate, bundle.member_certificate, key)
    now = now or datetime.now(UTC)
    return writer.write(plaintext, encapsulate, [], service_oid, now, expires_at).der


class _BundleWriter:
    """Holds, ready encoded, every part that one signer's bundles have in common."""

    def __init__(
        self,
        chain: Sequence[bytes],
        org_certificate: Certificate,
        member_certificate: Certificate | None,
        key: SigningKey,
    ) -> None:
        self._certificate = member_certificate or org_certificate
        require_own_key(self._certificate, key)
        self._key = key
        self._bundle_head = encode_head(chain, org_certificate)
        version, signer_id = der.integer(cms.VERSION), der.sequence(self._certificate.signer_id_der)
        self._signed_data_head = version + der.set_of(pss.OUR_HASH_DER)
        self._signer_head = version + signer_id + pss.OUR_HASH_DER
        self._certificates = (
            der.element(der.FIELD + 0, member_certificate.der) if member_certificate else b""
        )

    def write(
        self,
        plaintext: bytes,
        encapsulate: bool,
        attributes: list[bytes],
        service_oid: str,
        now: datetime,
        expires_at: datetime,
    ) -> SignedBundle:
        now, expires_at = to_utc(now), whole_seconds(expires_at)
        if expires_at <= now:
            raise InvalidValue(f"The signature would end at {show(expires_at)}: give a later time.")
        require_current(self._certificate, now)
        require_verifiable(plaintext, encapsulate=encapsulate)
        signed_attributes = _signed_attributes(plaintext, attributes, service_oid, now, expires_at)
        signature = self._key.sign(signed_attributes)
        bundle = self._assemble(plaintext if encapsulate else None, signed_attributes, signature)
        return SignedBundle(bundle, signature, expires_at)

    def size(self, plaintext: bytes, attributes: list[bytes], service_oid: str) -> int:
        now = whole_seconds(datetime.now(UTC))
        signed_attributes = _signed_attributes(plaintext, attributes, service_oid, now, now)
        signature = bytes(self._certificate.public_key.key_size // 8)
        return len(self._assemble(plaintext, signed_attributes, signature))

    def _assemble(self, plaintext: bytes | None, attributes: bytes, signature: bytes) -> bytes:
        signer = der.sequence(
            self._signer_head,
            der.retag(der.FIELD + 0, attributes),
            pss.OURS_DER,
            der.element(der.OCTET_STRING, signature),
        )
        signed_data = der.sequence(
            self._signed_data_head,
            _content(plaintext),
            self._certificates,
            der.element(der.SET, signer),
        )
        content = der.element(der.FIELD + 0, signed_data)
        return der.sequence(self._bundle_head, der.element(LAST_FIELD, oids.SIGNED_DATA, content))


def _signed_attributes(
    plaintext: bytes, others: list[bytes], service_oid: str, now: datetime, expires_at: datetime
) -> bytes:
    metadata = _metadata(service_oid, now.replace(microsecond=0), expires_at)
    digest = _digest(hashlib.sha256(plaintext).digest())
    return der.set_of(_CONTENT_TYPE, digest, metadata, *others)


def _content(plaintext: bytes | None) -> bytes:
    if plaintext is None:
        return der.sequence(oids.DATA)
    octets = der.element(der.OCTET_STRING, plaintext)
    return der.sequence(oids.DATA, der.element(der.FIELD + 0, octets))


def _attribute(oid: bytes, value: bytes) -> bytes:
    return der.element(der.SEQUENCE, oid, der.element(der.SET, value))


_CONTENT_TYPE = _attribute(oids.CONTENT_TYPE, oids.DATA)


@functools.lru_cache(maxsize=256)
def _digest(digest: bytes) -> bytes:
    return _attribute(oids.MESSAGE_DIGEST, der.element(der.OCTET_STRING, digest))


@functools.lru_cache(maxsize=256)
def _metadata(service_oid: str, now: datetime, expires_at: datetime) -> bytes:
    period = der.element(
        der.FIELD + 1,
        der.retag(der.PRIMITIVE_FIELD + 0, der.generalized_time(now - BACKDATING)),
        der.retag(der.PRIMITIVE_FIELD + 1, der.generalized_time(expires_at)),
    )
    return _attribute(oids.SIGNATURE_METADATA, der.sequence(_service(service_oid), period))


@functools.lru_cache(maxsize=1024)
def _service(service_oid: str) -> bytes:
    return der.retag(der.PRIMITIVE_FIELD + 0, der.oid(normalize_service_oid(service_oid)))


@functools.lru_cache(maxsize=4096)
def _attribution(member_name: str | None) -> bytes:
    name = der.element(der.UTF8_STRING, written_name(member_name).encode())
    return _attribute(oids.MEMBER_ATTRIBUTION, name)
