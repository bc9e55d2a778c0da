"""Member id bundles: a certificate for a member's own key, with the proof behind it."""

import hashlib
from datetime import timedelta

from django.utils import timezone

from authority.veraid import MemberIdBundle, issue_member_certificate
from credentials.rate_limit import allowance
from orgs import audit, ledger
from orgs.issuers import ready_issuer
from orgs.locking import locked_member
from orgs.models import EventType, Member, MemberKey
from orgs.operations.member_keys import public_key_not_found
from orgs.operations.member_lifecycle import member_suspended

MEMBER_BUNDLE_TYPE = "application/vnd.veraid.member-bundle"
# The certificate's life. No chain lasts as long, so the member gets the freshest to be had.
_WANTED_LIFE = timedelta(days=90)


class _Renamed(Exception):
    def __init__(self, member: Member) -> None:
        self.member = member


def issue_member_bundle(actor: audit.Actor, key: MemberKey) -> MemberIdBundle:
    """This may ask DNS and the key store, so call it outside a transaction."""
    while True:
        try:
            return _issue(actor, key)
        except _Renamed as renamed:  # The old name may already be someone else's.
            key.member = renamed.member


def _issue(actor: audit.Actor, key: MemberKey) -> MemberIdBundle:
    member, org = key.member, key.member.org
    if member.suspended:
        raise member_suspended()
    issuer = ready_issuer(
        org.id, org.revision, key.service_oid, until=timezone.now() + _WANTED_LIFE
    )
    with allowance(org.id):
        certificate = issue_member_certificate(
            member.name,
            bytes(key.public_key_der),
            issuer.certificate,
            issuer.key,
            now=timezone.now(),
        )
        bundle = MemberIdBundle(issuer.chain_messages, issuer.certificate, certificate)
        _record(actor, key, bundle)
    return bundle


def _record(actor: audit.Actor, key: MemberKey, bundle: MemberIdBundle) -> None:
    # The certificate lasts months and cannot be revoked, so look again under the lock.
    with locked_member(key.member) as member:
        if member.suspended:
            raise member_suspended()
        if not member.public_keys.filter(pk=key.pk).exists():
            raise public_key_not_found()
        if member.name != key.member.name:
            raise _Renamed(member)
        entry = ledger.enter(bundle.member_certificate, member.org, key)
        details = {
            "serial": entry.serial,
            "serviceOid": key.service_oid,
            "bundleSha256": hashlib.sha256(bundle.to_der()).hexdigest(),
            "expiresAt": entry.not_after.isoformat(),
        }
        audit.record_for_member(EventType.MEMBER_BUNDLE_ISSUED, actor, member, key.path, details)
