"""Reading the signature in a bundle: CMS SignedData (RFC 5652) with VeraId's attributes."""

import hashlib
from dataclasses import dataclass, field
from datetime import datetime

from cryptography.hazmat.primitives import hashes

from authority.veraid.asn1 import der, oids, pss
from authority.veraid.asn1.ber import Element
from authority.veraid.certificates import Certificate, read_certificate
from authority.veraid.errors import MalformedBundle

VERSION = 1  # Of SignedData and SignerInfo, for plain data and a signer named by serial number.
_MAX_CERTIFICATES = 4


@dataclass(frozen=True, slots=True)
class UnverifiedSignature:
    """What a signature says about itself. Anyone could have written any of it."""

    service_oid: str
    starts_at: datetime
    expires_at: datetime
    attribution: str | None  # In an organisation signature: the member's name, or "@".
    member_certificate: Certificate | None  # In a member signature.
    plaintext: bytes | None = field(repr=False)  # None if detached.
    value: bytes = field(repr=False)
    scheme: pss.Scheme = field(repr=False)
    signer_id_der: bytes = field(repr=False)
    signed_attributes_der: bytes = field(repr=False)
    digest_algorithm: hashes.HashAlgorithm = field(repr=False)
    digest: bytes = field(repr=False)

    @property
    def id(self) -> str:
        return signature_id(self.value)


def signature_id(value: bytes) -> str:
    """A bundle's own digest names nothing, since anyone can reorder its DNSSEC messages.

    The signature value cannot be changed without the key, and RSA-PSS makes each one different.
    """
    return hashlib.sha256(value).hexdigest()


def read_signature(content_info: Element, tag: int) -> UnverifiedSignature:
    signed_data = _read_content(content_info.fields(2, tag), oids.SIGNED_DATA)
    version, digest_algorithms, content, *certificates, signers = signed_data.fields(4, optional=1)
    signer = signers.only(der.SET)
    signer_version, signer_id, digest_field, attributes_field, algorithm, value = signer.fields(6)
    if not version.integer() == signer_version.integer() == VERSION:
        raise MalformedBundle("its signature has an unsupported CMS version")
    digest_algorithm = pss.read_hash(digest_field)
    if pss.read_hash(digest_algorithms.only(der.SET)) is not digest_algorithm:
        raise MalformedBundle("its signature names two digest algorithms")

    attributes = _Attributes(attributes_field)
    if attributes.require(oids.CONTENT_TYPE, "content type").encoded != oids.DATA:
        raise MalformedBundle("its signature is not over plain data")
    service, period = attributes.require(oids.SIGNATURE_METADATA, "metadata").fields(2)
    starts_at, expires_at = _read_period(period)
    attribution = _read_attribution(attributes.get(oids.MEMBER_ATTRIBUTION))
    signer_id_der = b"".join(part.encoded for part in signer_id.fields(2))
    enclosed = certificates[0].items(der.FIELD + 0) if certificates else []
    return UnverifiedSignature(
        service_oid=service.oid(der.PRIMITIVE_FIELD + 0),
        starts_at=starts_at,
        expires_at=expires_at,
        attribution=attribution,
        member_certificate=_find(enclosed, signer_id_der) if attribution is None else None,
        plaintext=_read_plaintext(content),
        value=value.octets(),
        scheme=pss.Scheme.read(algorithm),
        signer_id_der=signer_id_der,
        # As received, since others sign them unsorted; under the SET tag, by RFC 5652, 5.4.
        signed_attributes_der=der.retag(der.SET, attributes_field.encoded),
        digest_algorithm=digest_algorithm,
        digest=attributes.require(oids.MESSAGE_DIGEST, "message digest").octets(),
    )


class _Attributes:
    """Signed attributes. A repeated one is refused: two readers could each pick another."""

    def __init__(self, attributes: Element) -> None:
        pairs = [attribute.fields(2) for attribute in attributes.items(der.FIELD + 0)]
        self._values = {der.element(der.OID, oid.contents(der.OID)): value for oid, value in pairs}
        if len(self._values) != len(pairs):
            raise MalformedBundle("its signature repeats an attribute")

    def get(self, oid: bytes) -> Element | None:
        return self._values[oid].only(der.SET) if oid in self._values else None

    def require(self, oid: bytes, name: str) -> Element:
        if (value := self.get(oid)) is None:
            raise MalformedBundle(f"its signature has no {name}")
        return value


def _read_content(fields: list[Element], content_type: bytes) -> Element:
    if fields[0].encoded != content_type:
        raise MalformedBundle("its signature is not CMS SignedData over plain data")
    return fields[1].only(der.FIELD + 0)


def _read_plaintext(content: Element) -> bytes | None:
    if [item.encoded for item in content.items()[:2]] == [oids.DATA]:
        return None
    return _read_content(content.fields(2), oids.DATA).octets()


def _read_period(period: Element) -> tuple[datetime, datetime]:
    start, end = period.fields(2, der.FIELD + 1)
    starts_at, expires_at = start.time(der.PRIMITIVE_FIELD + 0), end.time(der.PRIMITIVE_FIELD + 1)
    if expires_at < starts_at:
        raise MalformedBundle("its signature ends before it starts")
    return starts_at, expires_at


def _read_attribution(attribution: Element | None) -> str | None:
    if attribution is None:
        return None
    if attribution.tag != der.UTF8_STRING:
        raise MalformedBundle("its member attribution is not a UTF8String")
    return attribution.text()


def _find(certificates: list[Element], signer_id_der: bytes) -> Certificate:
    if len(certificates) > _MAX_CERTIFICATES:
        raise MalformedBundle(f"its signature has more than {_MAX_CERTIFICATES} certificates")
    for certificate in map(read_certificate, certificates):
        if certificate.signer_id_der == signer_id_der:
            return certificate
    raise MalformedBundle("its signature has neither an attribution nor its signer's certificate")
