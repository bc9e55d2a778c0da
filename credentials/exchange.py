"""The main job: a workload's OIDC token in, an organisation signature out."""

import hashlib
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.http import HttpRequest

from authority.api.origin import authorization
from authority.oidc import ExpiredToken, InvalidToken, VerifiedClaims, verify_token
from authority.services import services
from authority.text import storable
from authority.veraid import KLIENTO_SERVICE_OID, SignedBundle
from credentials.lookup import LiveSpec
from credentials.rate_limit import allowance
from orgs import audit, replays
from orgs.dpop import TOKEN_SCHEMES, check_possession, unbound_token
from orgs.issuers import Issuer, ready_issuer
from orgs.models import EventType
from orgs.operations.member_lifecycle import member_suspended


def exchange(request: HttpRequest, spec: LiveSpec) -> SignedBundle:
    now = datetime.now(UTC)
    # On a shared issuer anyone can get a token for our audience: the claims are the only lock.
    claims = verify_token(_token(request), spec.policy.token, services().tenant_key_sets, now=now)
    require_binding(spec, claims)
    check_possession(request, claims, now)
    require_good_standing(spec)
    require_unspent(spec, claims)
    issuer = issuer_for(spec, _bundle_end(spec, claims, now))
    with allowance(spec.org.id):
        bundle = _sign(issuer, spec, claims)
        _spend_and_record(request, spec, claims, bundle)
    return bundle


def _token(request: HttpRequest) -> str:
    scheme, unverified_token = authorization(request)
    if scheme not in TOKEN_SCHEMES or not unverified_token:
        raise InvalidToken("Send your platform's OIDC token as `Authorization: Bearer <token>`.")
    return unverified_token


def require_binding(spec: LiveSpec, claims: VerifiedClaims) -> None:
    if spec.policy.requires_dpop and claims.bound_key_thumbprint is None:
        raise unbound_token()


def require_good_standing(spec: LiveSpec) -> None:
    if spec.member.suspended:
        raise member_suspended()


def require_unspent(spec: LiveSpec, claims: VerifiedClaims) -> None:
    """Spare the key a replay. Only spending the token, below, settles a race."""
    if spec.policy.is_single_use and replays.is_spent(spec.id.hex, claims.replay_id):
        raise _already_used()


def issuer_for(spec: LiveSpec, until: datetime) -> Issuer:
    return ready_issuer(spec.org.id, spec.org.revision, spec.service_oid, until=until)


def _bundle_end(spec: LiveSpec, claims: VerifiedClaims, now: datetime) -> datetime:
    return min(now + timedelta(seconds=spec.ttl_seconds), claims.expires_at).replace(microsecond=0)


def _sign(issuer: Issuer, spec: LiveSpec, claims: VerifiedClaims) -> SignedBundle:
    now = datetime.now(UTC)  # Fetching keys or the chain may have taken seconds.
    expires_at = _bundle_end(spec, claims, now)
    if expires_at <= now:
        raise ExpiredToken("The token's `exp` claim has passed. Get a new token.")
    return issuer.signer.sign(
        spec.plaintext,
        member_name=spec.member.name,
        service_oid=spec.service_oid,
        now=now,
        expires_at=expires_at,
    )


def _spend_and_record(
    request: HttpRequest, spec: LiveSpec, claims: VerifiedClaims, bundle: SignedBundle
) -> None:
    """Last of all and in one commit, so that an exchange that fails spends nothing."""
    if not spec.policy.is_single_use:
        return _record(request, spec, claims, bundle)
    try:
        with transaction.atomic():
            replays.spend(spec.id.hex, claims.replay_id, claims.expires_at)
            _record(request, spec, claims, bundle)
    except replays.Replayed:
        raise _already_used() from None


def _record(
    request: HttpRequest, spec: LiveSpec, claims: VerifiedClaims, bundle: SignedBundle
) -> None:
    sub = claims.get("sub")
    details = {
        "memberName": spec.member.name,
        "serviceOid": spec.service_oid,
        "issuer": claims.issuer,
        "subjectClaim": spec.policy.subject_claim,
        "subject": spec.policy.subject_value,
        "sub": storable(sub, 500) if isinstance(sub, str) else None,
        "bundleSha256": hashlib.sha256(bundle.der).hexdigest(),
        "expiresAt": bundle.expires_at.isoformat(),
    }
    is_kliento = spec.service_oid == KLIENTO_SERVICE_OID
    audit.record(
        EventType.SIGNATURE_BUNDLE_ISSUED,
        audit.Actor.of_request(request, spec.policy.subject_value, "exchange"),
        spec.org,
        spec.path,
        details,
        member_id=spec.member.id,
        signature_sha256=hashlib.sha256(bundle.signature).hexdigest() if is_kliento else None,
    )


def _already_used() -> InvalidToken:
    return InvalidToken("The token was used before, and this spec is single use. Get a new token.")
