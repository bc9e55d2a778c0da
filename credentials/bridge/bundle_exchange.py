"""A Kliento signature bundle in, a token for its member out.

A bundle gives only a name. Bots share theirs and a name can pass to someone else, so the member
comes from our own record of the certificate or signature.
"""

import threading
from dataclasses import dataclass
from datetime import datetime

from cachetools import LRUCache
from django.http import HttpRequest
from django.utils import timezone

from authority.config import current_config
from authority.db.statements import Condition
from authority.text import storable
from authority.veraid import (
    KLIENTO_SERVICE_OID,
    Certificate,
    OutsideValidity,
    SignatureBundle,
    VerificationError,
    VerifiedSignature,
    verify_kliento_bundle,
)
from authority.veraid.kliento_tokens import MAX_KLIENTO_BUNDLE_BYTES
from credentials.bridge.errors import OAuthError
from credentials.bridge.github import actor_claims, verify_github_token
from credentials.bridge.keys import MAX_SIGNATURE_LIFE
from credentials.bridge.minting import Claims, Grant, MintedToken, mint_token
from credentials.bridge.parameters import (
    Fields,
    read_audience,
    read_bundle,
    read_github_claim,
    token_endpoint,
)
from credentials.exchange.records import Exchanged, NotExchanged, Withdrawn, find_exchanged
from credentials.models import SignatureSpec
from credentials.oauth.errors import Refusal
from orgs.access.dpop import read_proof
from orgs.access.standing import SUSPENDED, has_good_standing, still_held
from orgs.audit.ledger import format_serial
from orgs.models import IssuedCertificate, Member, MemberKey, Org

_ORG_AND_ITS_KEYS = """JOIN orgs_org AS org ON org.id = member.org_id
    JOIN orgs_signingkey AS org_key ON org_key.org_id = org.id"""

# The cache's key is the org's and the member's certificates. A stale entry is harmless, because a
# token is recorded only if `Subject.unchanged` holds.
_keys_behind: LRUCache[tuple[bytes, bytes], MemberKey] = LRUCache(512)
_lock = threading.Lock()


def exchange_bundle(request: HttpRequest, fields: Fields) -> MintedToken:
    unverified_bundle, audience = read_bundle(fields), read_audience(fields)
    github, now = read_github_claim(fields), timezone.now()
    # The proof is read first, so that the round trip for a nonce costs no bundle verification.
    proof = read_proof(request, now) if "HTTP_DPOP" in request.META else None
    subject = identify(unverified_bundle, now)
    claims: Claims = {"sub": str(subject.member)}
    if subject.workload:
        claims["workload"] = subject.workload
    if proof:
        claims["cnf"] = {"jkt": proof.thumbprint}
    if github:
        claims |= actor_claims(verify_github_token(github, proof, now))
    grant = Grant(
        member=subject.member,
        credential_path=subject.credential.path,
        claims=claims,
        ends_at=subject.signature.expires_at,
        details={"signedBy": subject.signature.signed_by, "signatureId": subject.signature.id},
        unchanged=subject.unchanged,
        confirm=lambda: confirm(subject),
    )
    return mint_token(request, grant, audience, proof)


@dataclass(frozen=True)
class Subject:
    member: Member
    credential: MemberKey | SignatureSpec  # What is behind the signature.
    signature: VerifiedSignature
    workload: dict[str, str] | None = None  # The claims that its exchange copied.

    @property
    def unchanged(self) -> Condition:
        """Return the condition that all that `identify` read in the database still holds."""
        held, where = self.credential, "org.oidc_bridge AND org_key.public_key_der = %s"
        values: list[object] = [self.signature.org_certificate.public_key_der]
        if isinstance(held, SignatureSpec):
            where += " AND held.revision = %s AND NOT held.disabled"
            values.append(held.revision)
        table = held._meta.db_table
        return still_held(table, held.id, self.member, where, *values, joins=_ORG_AND_ITS_KEYS)


def identify(unverified_bundle: bytes, now: datetime) -> Subject:
    """Every signature is verified afresh. Whose key is behind a certificate may be remembered."""
    try:
        unverified = _screen(unverified_bundle, now)
        org_certificate = unverified.org_certificate
        certificates = _certificates(org_certificate, unverified.signature.member_certificate)
        with _lock:
            key = _keys_behind.get(certificates)
        # Strangers are turned away before any cryptography: any domain can make a valid chain.
        org = key.member.org if key else _hosted_org(org_certificate)
        anchors = current_config().trust_anchors
        token = verify_kliento_bundle(unverified, token_endpoint(), at=now, trust_anchors=anchors)
    except VerificationError as error:
        is_expired = isinstance(error, OutsideValidity) and error.is_expired
        kind = OAuthError.CHAIN_EXPIRED if is_expired else OAuthError.INVALID_CHAIN
        raise Refusal(kind, str(error)) from None
    if key:
        return Subject(key.member, key, token.signature)
    subject = _subject(org, token.signature)
    if isinstance(subject.credential, MemberKey):
        with _lock:
            _keys_behind[certificates] = subject.credential
    return subject


def confirm(subject: Subject) -> None:
    """Raise unless the database still says what `identify` read in it."""
    signature = subject.signature
    with _lock:
        _keys_behind.pop(
            _certificates(signature.org_certificate, signature.member_certificate), None
        )
    _subject(_hosted_org(signature.org_certificate), signature)


def _certificates(org: Certificate, member: Certificate | None) -> tuple[bytes, bytes]:
    return org.der, member.der if member else b""


def _subject(org: Org, signature: VerifiedSignature) -> Subject:
    credential: MemberKey | SignatureSpec
    if signature.member_certificate:
        credential, workload = _key_behind(signature.member_certificate, org), None
    else:
        credential, workload = _exchange_behind(signature, org)
    member = credential.member
    member.org = org
    if not has_good_standing(member):
        raise _revoked(SUSPENDED)
    if member.name != signature.member_name:
        raise _revoked("The member has been renamed. Get a new bundle, under the new name.")
    return Subject(member, credential, signature, workload)


def _screen(unverified_bundle: bytes, now: datetime) -> SignatureBundle:
    """The bundle's parts, not yet verified, if it is within our limits."""
    if len(unverified_bundle) > MAX_KLIENTO_BUNDLE_BYTES:
        raise _invalid(f"A Kliento bundle is at most {MAX_KLIENTO_BUNDLE_BYTES // 1024} KiB.")
    unverified = SignatureBundle.from_der(unverified_bundle)
    if unverified.signature.expires_at > now + MAX_SIGNATURE_LIFE:
        raise _invalid("The signature lasts too long. Make one that ends within an hour.")
    return unverified


def _hosted_org(certificate: Certificate) -> Org:
    try:
        return Org.objects.get(
            name=storable(certificate.common_name, 254),
            oidc_bridge=True,
            signing_keys__public_key_der=certificate.public_key_der,
        )
    except Org.DoesNotExist:
        # All three faults get one answer, so that it does not reveal who is hosted here.
        raise _invalid(
            "The org must be hosted here, have oidcBridge set, and still have the bundle's key."
        ) from None


def _key_behind(certificate: Certificate, org: Org) -> MemberKey:
    entries = IssuedCertificate.objects.filter(org_id=org.id, der=certificate.der)
    # No certificate of ours has a negative serial, which could not be formatted.
    entry = entries.filter(serial=format_serial(abs(certificate.serial))).first()
    if entry is None:
        raise _invalid("This server did not issue the member's certificate.")
    keys = MemberKey.objects.filter(pk__in=[entry.member_key_id], member=entry.member_id)
    key = keys.select_related("member").first()
    if key is None:
        raise _revoked("The member, or the public key behind this signature, has been deleted.")
    if key.service_oid != KLIENTO_SERVICE_OID:
        raise _invalid(f"Register the key for Kliento ({KLIENTO_SERVICE_OID}), and use its bundle.")
    return key


def _exchange_behind(signature: VerifiedSignature, org: Org) -> Exchanged:
    try:
        return find_exchanged(signature.id, org.id)
    except NotExchanged as error:
        raise _invalid(str(error)) from None
    except Withdrawn as error:
        raise _revoked(str(error)) from None


def _invalid(description: str) -> Refusal:
    return Refusal(OAuthError.INVALID_CHAIN, description)


def _revoked(description: str) -> Refusal:
    return Refusal(OAuthError.CHAIN_REVOKED, description)
