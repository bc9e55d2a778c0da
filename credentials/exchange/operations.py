"""The main job: a workload's OIDC token in, an organisation signature out."""

import hashlib
import json
from datetime import UTC, datetime, timedelta
from itertools import accumulate

from django.http import HttpRequest

from authority.api.bodies import read_json
from authority.api.origin import authorization
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.db.connections import notice_outage
from authority.oidc import ExpiredToken, InvalidToken, VerifiedClaims, verify_token
from authority.outbound import on_behalf_of
from authority.services import services
from authority.text import storable
from authority.veraid import SignedBundle
from authority.veraid.statements import Subject, read_subjects
from credentials.exchange.lookup import LiveSpec, find_spec, recall_spec
from credentials.exchange.refusals import refuse
from credentials.rate_limit import allowance
from credentials.recording import record_credential
from orgs import audit
from orgs.access import replays
from orgs.access.actors import Actor
from orgs.access.dpop import TOKEN_SCHEMES, check_possession, unbound_token
from orgs.access.standing import require_good_standing
from orgs.audit import signatures
from orgs.audit.writer import EventValues
from orgs.keys.issuers import Issuer, ready_issuer
from orgs.models import EventType

_MAX_RECORDED_FILES_BYTES = 16 * 1024  # Enough for 100 files with ordinary names.


class _SpecChanged(Exception):
    """The spec, its member or its org is no longer as it was read. What was signed never leaves."""


def exchange(request: HttpRequest, spec_id: str) -> SignedBundle:
    """Start from the spec as last read, which saves a query, and start again if it has changed."""
    remembered = recall_spec(spec_id)
    spec, has_proved_possession = remembered or find_spec(spec_id), False
    subjects: list[Subject] = []
    while True:
        claims = None
        try:
            with on_behalf_of(spec.org.id):
                _require_method(request, spec)
                claims = _verify(request, spec)
                require_binding(spec, claims)
                if spec.content.is_attestation and not subjects:  # A body can be read only once.
                    subjects = _read_subjects(request)
                if not has_proved_possession:  # A proof can be spent only once.
                    check_possession(request, claims, datetime.now(UTC))
                    has_proved_possession = True
                return _issue(request, spec, claims, subjects)
        except _SpecChanged:
            spec = find_spec(spec_id)
        except Exception as error:
            if notice_outage(error):
                raise
            # A refusal never rests on a stale copy.
            current = find_spec(spec_id) if spec is remembered else spec
            if current == spec:
                raise refuse(request, spec, error, claims) from None
            spec = current


def _require_method(request: HttpRequest, spec: LiveSpec) -> None:
    if request.method != (method := spec.content.method):
        detail = (
            "This spec attests files: POST their digests, as `veraid attest` does."
            if spec.content.is_attestation
            else "This spec is not for attestations. Use GET, as `veraid exchange` does."
        )
        raise Problem(ProblemType.METHOD_NOT_ALLOWED, detail, headers={"Allow": method})


def _verify(request: HttpRequest, spec: LiveSpec) -> VerifiedClaims:
    # On a shared issuer anyone can get a token for our audience: the claims are the only lock.
    key_sets, now = services().tenant_key_sets, datetime.now(UTC)
    return verify_token(_token(request), spec.policy.token, key_sets, now=now)


def _read_subjects(request: HttpRequest) -> list[Subject]:
    body = read_json(request)
    if unknown := [name for name in body if name != "subject"]:
        message = "There is no such field here. Send only subject."
        raise field_problem(storable(unknown[0], 64), message)
    with checking("subject"):
        return read_subjects(body.get("subject"))


def _issue(
    request: HttpRequest, spec: LiveSpec, claims: VerifiedClaims, subjects: list[Subject]
) -> SignedBundle:
    require_enabled(spec)
    require_good_standing(spec.member)
    require_unspent(spec, claims)
    copied = spec.content.copy_claims(claims)
    issuer = issuer_for(spec, _bundle_end(spec, claims, datetime.now(UTC)))
    if issuer.org.revision != spec.org.revision:
        raise _SpecChanged
    plaintext = spec.content.plaintext(copied, subjects)
    # The audit log keeps the claims and the files, so the org's limit must bound their bytes too.
    with allowance(spec.org.id, 1 if copied is None else 1 + len(plaintext) // 1024):
        bundle = _sign(issuer, spec, claims, plaintext)
        spec.content.require_accepted_size(len(bundle.der))
        record_credential(
            spec.org.id,
            _audit_entry(request, spec, claims, bundle, copied, subjects),
            unchanged=spec.unchanged,
            confirm=lambda: _confirm(spec),
            spend=(lambda: _spend(spec, claims)) if spec.policy.is_single_use else None,
        )
    return bundle


def _token(request: HttpRequest) -> str:
    scheme, unverified_token = authorization(request)
    if scheme not in TOKEN_SCHEMES or not unverified_token:
        raise InvalidToken("Send your platform's OIDC token as `Authorization: Bearer <token>`.")
    return unverified_token


def require_binding(spec: LiveSpec, claims: VerifiedClaims) -> None:
    if spec.policy.requires_dpop and claims.bound_key_thumbprint is None:
        raise unbound_token()


def require_enabled(spec: LiveSpec) -> None:
    if spec.disabled:
        detail = "This spec is disabled. Its member, or an admin of the org, can enable it."
        raise Problem(ProblemType.SIGNATURE_SPEC_DISABLED, detail)


def require_unspent(spec: LiveSpec, claims: VerifiedClaims) -> None:
    """Spare the key a replay. Only spending the token, below, settles a race."""
    if spec.may_have_spent_tokens and replays.is_spent(spec.id.hex, claims.replay_id):
        raise _already_used()


def issuer_for(spec: LiveSpec, until: datetime) -> Issuer:
    return ready_issuer(spec.org.id, spec.org.revision, spec.service_oid, until=until)


def _bundle_end(spec: LiveSpec, claims: VerifiedClaims, now: datetime) -> datetime:
    return min(now + timedelta(seconds=spec.ttl_seconds), claims.expires_at).replace(microsecond=0)


def _sign(issuer: Issuer, spec: LiveSpec, claims: VerifiedClaims, plaintext: bytes) -> SignedBundle:
    now = datetime.now(UTC)  # Fetching keys or the chain may have taken seconds.
    expires_at = _bundle_end(spec, claims, now)
    if expires_at <= now:
        raise ExpiredToken("The token's `exp` claim has passed. Get a new token.")
    return issuer.signer.sign(
        plaintext,
        member_name=spec.member.name,
        service_oid=spec.service_oid,
        now=now,
        expires_at=expires_at,
    )


def _confirm(spec: LiveSpec) -> None:
    if find_spec(spec.id.hex) != spec:
        raise _SpecChanged


def _spend(spec: LiveSpec, claims: VerifiedClaims) -> None:
    try:
        replays.spend(spec.id.hex, claims.replay_id, claims.expires_at, owner_id=spec.id)
    except replays.Replayed:
        raise _already_used() from None


def _audit_entry(
    request: HttpRequest,
    spec: LiveSpec,
    claims: VerifiedClaims,
    bundle: SignedBundle,
    copied: dict[str, str] | None,
    subjects: list[Subject],
) -> EventValues:
    sub, signature_id = claims.get("sub"), bundle.id
    details: dict[str, object] = {
        "signatureId": signature_id,
        "memberName": spec.member.name,
        "specRevision": spec.revision,
        "serviceOid": spec.service_oid,
        "issuer": claims.issuer,
        "subjectClaim": spec.policy.subject_claim,
        "subject": spec.policy.subject_value,
        "sub": storable(sub, 500) if isinstance(sub, str) else None,
        "bundleSha256": hashlib.sha256(bundle.der).hexdigest(),
        "expiresAt": bundle.expires_at.isoformat(),
    }
    if copied is not None:
        details["claims"] = copied
    if subjects:
        details |= {"files": _first_that_fit(subjects), "fileCount": len(subjects)}
    return audit.entry(
        EventType.SIGNATURE_BUNDLE_ISSUED,
        Actor.of_request(request, spec.policy.subject_value, "exchange"),
        spec.org,
        spec.path,
        details,
        member_id=spec.member.id,
        signature_sha256=signatures.index_key(signature_id, has_claims=copied is not None),
    )


def _first_that_fit(subjects: list[Subject]) -> list[Subject]:
    sizes = accumulate(len(json.dumps(subject)) for subject in subjects)
    return subjects[: sum(size <= _MAX_RECORDED_FILES_BYTES for size in sizes)]


def _already_used() -> InvalidToken:
    return InvalidToken("The token was used before, and this spec is single use. Get a new token.")
