"""Why was my token refused? The exchange's own checks, each reported, with nothing issued."""

from collections.abc import Callable
from datetime import datetime
from uuid import UUID

from django.utils import timezone

from authority.api.problems import Problem
from authority.oidc import Check, InvalidToken, VerifiedClaims, explain_token
from authority.outbound import on_behalf_of
from authority.services import services
from credentials.exchange import operations
from credentials.exchange.lookup import LiveSpec, find_spec
from orgs.access.standing import require_good_standing


def try_token(spec_id: UUID, unverified_token: str) -> list[Check]:
    spec = find_spec(str(spec_id))
    # People paste the whole header value, and terminals wrap long tokens.
    words = unverified_token.split()
    unverified_token = "".join(words[1:] if words[:1] and words[0].lower() == "bearer" else words)
    with on_behalf_of(spec.org.id):
        return _run_checks(spec, unverified_token)


def _run_checks(spec: LiveSpec, unverified_token: str) -> list[Check]:
    now = timezone.now()
    report = explain_token(unverified_token, spec.policy.token, services().tenant_key_sets, now=now)
    checks, claims = list(report.checks), report.claims
    if claims and spec.policy.requires_dpop:
        checks.append(
            _run("dpop", "bound", "unbound", lambda: operations.require_binding(spec, claims))
        )
    if claims and spec.may_have_spent_tokens:
        checks.append(
            _run("singleUse", "unused", "used", lambda: operations.require_unspent(spec, claims))
        )
    if spec.disabled:
        checks.append(_run("spec", "enabled", "disabled", lambda: operations.require_enabled(spec)))
    if claims and spec.content.sources is not None:
        checks.append(_try_copying(spec, claims, now))
    return [
        *checks,
        _run("member", "active", "suspended", lambda: require_good_standing(spec.member)),
        _run("dns", "proves the key", "broken", lambda: operations.issuer_for(spec, now)),
    ]


def _try_copying(spec: LiveSpec, claims: VerifiedClaims, now: datetime) -> Check:
    """Its actual value is the claims that the bundle would have."""
    content, expected = spec.content, "claims that fit in the bundle"
    try:
        copied = content.copy_claims(claims)
        plaintext = content.plaintext(copied, [])
        content.require_accepted_size(_bundle_size(spec, plaintext, now))
    except Problem as problem:
        return Check("copyClaims", False, expected, "claims that do not", problem.detail)
    absent = [name for name in content.sources or () if name not in (copied or ())]
    detail = f"The token has no text, whole number or boolean for {', '.join(absent)}."
    return Check("copyClaims", True, expected, copied, detail if absent else "")


def _bundle_size(spec: LiveSpec, plaintext: bytes, now: datetime) -> int:
    try:
        signer = operations.issuer_for(spec, now).signer
    except Problem:
        return 0  # The check of DNS reports this.
    return signer.bundle_size(plaintext, member_name=spec.member.name, service_oid=spec.service_oid)


def _run(name: str, expected: str, otherwise: str, check: Callable[[], object]) -> Check:
    try:
        check()
    except Problem as problem:
        actual = problem.extensions.get("diagnosis", otherwise)
        return Check(name, False, expected, actual, problem.detail)
    except InvalidToken as error:
        return Check(name, False, expected, otherwise, str(error))
    return Check(name, True, expected, expected, "")
