"""Verifying a signature bundle, offline, from the DNS root down to the plaintext."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes

from authority.dnssec import IANA, Chain, Diagnosis, DnssecError, TrustAnchors, validate_chain
from authority.veraid.bundles import SignatureBundle
from authority.veraid.certificates import Certificate, verify_issuer
from authority.veraid.cms import UnverifiedSignature, signature_id
from authority.veraid.errors import (
    OutsideValidity,
    TxtRecordError,
    VerificationError,
    VerificationStep,
)
from authority.veraid.names import (
    BOT_NAME,
    MAX_ORG_NAME_LENGTH,
    member_address,
    normalize_service_oid,
)
from authority.veraid.periods import Period, When
from authority.veraid.txt_records import TxtRecord, find_record, parse_records, txt_record_name

# Wider than what we issue, since other authorities follow only these rules.
_MEMBER_NAME = re.compile(r"[^@\t\r\n]+")
_ORG_NAME = re.compile(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")


@dataclass(frozen=True, slots=True)
class VerifiedSignature:
    """What a bundle proves. Its period is the signature's own: the chain may end sooner."""

    org_name: str
    member_name: str | None  # None for a bot.
    signed_by: Literal["member", "org"]
    plaintext: bytes = field(repr=False)
    starts_at: datetime
    expires_at: datetime
    org_certificate: Certificate = field(repr=False)
    member_certificate: Certificate | None = field(repr=False)
    signature: bytes = field(repr=False)
    chain: Chain | None = field(default=None, repr=False, compare=False)

    @property
    def signer(self) -> str:
        """`alice@example.com`, or `example.com` for a bot."""
        return member_address(self.member_name, self.org_name)

    @property
    def id(self) -> str:
        """What names this signature, in the audit log too."""
        return signature_id(self.signature)


def verify_signature_bundle(
    bundle: bytes | SignatureBundle,
    service_oid: str,
    *,
    plaintext: bytes | None = None,
    at: When = None,
    trust_anchors: TrustAnchors = IANA,
    known_chain: Chain | None = None,
) -> VerifiedSignature:
    """Say who signed what for a service, or raise `VerificationError`.

    `plaintext` is needed unless the bundle encloses it. `at` is an instant, by default now, or a
    period, at some point of which the whole bundle must have been valid. `known_chain` is the
    `chain` of an earlier result for the same DNSSEC messages and trust anchors. It saves proving
    them again.
    """
    service_oid, period = normalize_service_oid(service_oid), Period.of(at)
    unverified = bundle if isinstance(bundle, SignatureBundle) else SignatureBundle.from_der(bundle)
    signature, org_certificate = unverified.signature, unverified.org_certificate
    member_certificate = signature.member_certificate

    # 1. The org, or a member that it certified, signed the plaintext.
    plaintext = _check_digest(signature, plaintext)
    _check_signature(signature, member_certificate or org_certificate)
    _check_certificates(org_certificate, member_certificate)

    # 2. It did so for this service, under well-formed names.
    _check_service(signature, service_oid)
    org_name, member_name = _org_name(org_certificate), _member_name(signature)

    # 3. The signature and the certificates were all valid at some point of the period.
    period = period.within(signature.starts_at, signature.expires_at, "The signature")
    for owner, certificate in ("org", org_certificate), ("member", member_certificate):
        if certificate:
            what = f"The {owner}'s certificate"
            period = period.within(certificate.not_before, certificate.not_after, what)

    # 4. The org's domain lists the org's key for this service, as DNSSEC proves.
    if known_chain and _proves(known_chain, org_name, period):
        chain = known_chain
    else:
        chain = _check_chain(unverified, org_name, period, trust_anchors)
    record = _check_record(chain, org_certificate, service_oid)

    # 5. The proof is no older than the record's TTL override allows.
    ttl_override = timedelta(seconds=record.ttl_override_seconds)
    if period.end - period.start > ttl_override:
        recent = Period(period.end - ttl_override, period.end)
        _check_chain(unverified, org_name, recent, trust_anchors)

    return VerifiedSignature(
        org_name=org_name,
        member_name=member_name,
        signed_by="member" if member_certificate else "org",
        plaintext=plaintext,
        starts_at=signature.starts_at,
        expires_at=signature.expires_at,
        org_certificate=org_certificate,
        member_certificate=member_certificate,
        signature=signature.value,
        chain=chain,
    )


def _check_digest(signature: UnverifiedSignature, given: bytes | None) -> bytes:
    plaintext = signature.plaintext if given is None else given
    if plaintext is None:
        raise VerificationError(
            VerificationStep.SIGNATURE, "The bundle does not enclose its plaintext: give it too."
        )
    digest = hashes.Hash(signature.digest_algorithm)
    digest.update(plaintext)
    if digest.finalize() != signature.digest or signature.plaintext not in (None, plaintext):
        raise VerificationError(
            VerificationStep.SIGNATURE, "The plaintext is not the one that was signed."
        )
    return plaintext


def _check_signature(signature: UnverifiedSignature, signer: Certificate) -> None:
    if signature.signer_id_der != signer.signer_id_der:
        raise VerificationError(
            VerificationStep.SIGNATURE, "The signature names another certificate than the org's."
        )
    try:
        signature.scheme.verify(signer.public_key, signature.value, signature.signed_attributes_der)
    except InvalidSignature:
        raise VerificationError(
            VerificationStep.SIGNATURE, "The signature does not hold: it was altered or forged."
        ) from None


def _check_certificates(org: Certificate, member: Certificate | None) -> None:
    # Otherwise the org's own certificate would pass for that of a member named like the domain.
    if member and member.is_ca:
        raise VerificationError(VerificationStep.SIGNATURE, "The member's certificate is a CA's.")
    for owner, certificate in ("org", org), ("member", member):
        try:
            if certificate:
                verify_issuer(certificate, org)
        except InvalidSignature:
            raise VerificationError(
                VerificationStep.SIGNATURE, f"The {owner}'s certificate was not issued by the org."
            ) from None


def _check_service(signature: UnverifiedSignature, service_oid: str) -> None:
    if signature.service_oid != service_oid:
        raise VerificationError(
            VerificationStep.METADATA,
            f"The signature is for the service {signature.service_oid}, not {service_oid}.",
        )


def _org_name(certificate: Certificate) -> str:
    name = certificate.common_name.removesuffix(".")
    if len(name) > MAX_ORG_NAME_LENGTH or not _ORG_NAME.fullmatch(name):
        raise VerificationError(
            VerificationStep.METADATA, "The org's name is not a domain in lower-case A-labels."
        )
    return name


def _member_name(signature: UnverifiedSignature) -> str | None:
    certificate = signature.member_certificate
    name = certificate.common_name if certificate else signature.attribution
    if name == BOT_NAME:
        return None
    if not _MEMBER_NAME.fullmatch(name or ""):
        raise VerificationError(
            VerificationStep.METADATA, "The member's name is empty, or has an @, tab or line break."
        )
    return name


def _proves(chain: Chain, org_name: str, period: Period) -> bool:
    is_in_force = chain.valid_from <= period.start and period.end <= chain.expires_at
    return is_in_force and chain.links[-1].name == txt_record_name(org_name)


def _check_chain(
    bundle: SignatureBundle, org_name: str, period: Period, trust_anchors: TrustAnchors
) -> Chain:
    name = txt_record_name(org_name)
    try:
        return validate_chain(
            bundle.chain, name, start=period.start, end=period.end, trust_anchors=trust_anchors
        )
    except DnssecError as error:
        raise _chain_failure(error) from error


def _chain_failure(error: DnssecError) -> VerificationError:
    message = f"The DNSSEC chain does not hold. {error.detail}"
    if error.problem in (Diagnosis.EXPIRED_SIGNATURE, Diagnosis.PREMATURE_SIGNATURE):
        is_expired = error.problem == Diagnosis.EXPIRED_SIGNATURE
        return OutsideValidity(VerificationStep.DNSSEC, message, is_expired=is_expired)
    return VerificationError(VerificationStep.DNSSEC, message)


def _check_record(chain: Chain, org_certificate: Certificate, service_oid: str) -> TxtRecord:
    try:
        return find_record(parse_records(chain.rrset), org_certificate.public_key_der, service_oid)
    except TxtRecordError as error:
        raise VerificationError(VerificationStep.TXT_RECORD, error.detail) from error
