"""Creating and deleting signature specs: operations like those of `orgs.operations`."""

import json
from collections.abc import Mapping
from typing import Any

from authority.api.fields import check_storable
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config.quotas import Quota
from authority.oidc import check_issuer_url
from authority.outbound import OutboundError
from authority.services import services
from credentials.models import SignatureSpec
from credentials.policies import AUTH_TYPE, read_policy
from orgs import audit
from orgs.locking import locked_member
from orgs.models import EventType, Member
from orgs.operations.member_keys import check_service_oid
from orgs.orphans import schedule_removal
from orgs.quota_checks import require_room

MAX_TTL_SECONDS = 3600
MAX_PLAINTEXT_BYTES = 8 * 1024
_MAX_AUTH_BYTES = 64 * 1024
_MAX_TOKEN_AGE_SECONDS = 366 * 86_400
_TRIMMED = ("providerIssuerUrl", "jwtSubjectClaim", "audience", "jwksUri")


def spec_not_found() -> Problem:
    return Problem(ProblemType.SIGNATURE_SPEC_NOT_FOUND, "This member has no spec with this id.")


def create_spec(
    actor: audit.Actor,
    member: Member,
    *,
    auth: Mapping[str, Any],
    service_oid: str,
    plaintext: bytes,
    ttl_seconds: int | None = None,
) -> SignatureSpec:
    """`auth` has the API's names and JSON types. None stands for an option that is not set."""
    spec = SignatureSpec(
        auth=_tidy(auth),
        service_oid=check_service_oid(service_oid),
        plaintext=_check_plaintext(plaintext),
        ttl_seconds=_check_ttl(MAX_TTL_SECONDS if ttl_seconds is None else ttl_seconds),
    )
    _check_auth(spec.auth, spec.exchange_url)
    with locked_member(actor, member) as spec.member:
        require_room(Quota.SIGNATURE_SPECS, spec.member.signature_specs.all())
        spec.save(force_insert=True)
        _record(EventType.SIGNATURE_SPEC_CREATED, actor, spec)
    return spec


def delete_spec(actor: audit.Actor, spec: SignatureSpec) -> None:
    with locked_member(actor, spec.member) as member:
        deleted, _ = member.signature_specs.filter(pk=spec.pk).delete()
        if not deleted:
            raise spec_not_found()
        _record(EventType.SIGNATURE_SPEC_DELETED, actor, spec)
        schedule_removal()


def _tidy(auth: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in auth.items() if value is not None}
    trimmed = {name: given[name].strip() for name in _TRIMMED if name in given}
    return {"type": AUTH_TYPE, **given, **trimmed}


def _check_auth(auth: Mapping[str, Any], exchange_url: str) -> None:
    for name, value in auth.items():
        with checking(f"auth.{name}"):
            check_storable(value)
    if len(json.dumps(auth)) > _MAX_AUTH_BYTES:
        raise field_problem("auth", f"Keep it within {_MAX_AUTH_BYTES // 1024} KiB of JSON.")
    if auth["type"] != AUTH_TYPE:
        raise field_problem("auth.type", f"Send {AUTH_TYPE}, or leave it out.")
    if not 1 <= auth.get("maxTokenAgeSeconds", 1) <= _MAX_TOKEN_AGE_SECONDS:
        raise field_problem("auth.maxTokenAgeSeconds", f"Choose 1 to {_MAX_TOKEN_AGE_SECONDS}.")
    if "jwks" in auth and "jwksUri" in auth:
        raise field_problem("auth.jwks", "Give either jwks or jwksUri, not both.")
    _check_subject(auth)
    with checking("auth.providerIssuerUrl", ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER):
        check_issuer_url(auth["providerIssuerUrl"])
    read_policy(auth, exchange_url)
    if "jwks" in auth and any(isinstance(key, dict) and "k" in key for key in auth["jwks"]["keys"]):
        raise field_problem("auth.jwks", "Remove the symmetric key: it is a secret, and of no use.")
    if "jwksUri" in auth:
        _check_reachable(auth, "jwksUri", ProblemType.INVALID_REQUEST)
    elif "jwks" not in auth:
        _check_reachable(auth, "providerIssuerUrl", ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER)


def _check_subject(auth: Mapping[str, Any]) -> None:
    if auth["jwtSubjectClaim"].removeprefix("/") in ("iss", "aud"):
        message = "Name a claim that tells workloads apart, such as sub: anyone can match this one."
        raise field_problem("auth.jwtSubjectClaim", message)
    if not auth["jwtSubjectValue"].strip():
        raise field_problem("auth.jwtSubjectValue", "Give the value that the claim must have.")


def _check_reachable(auth: Mapping[str, Any], name: str, type: ProblemType) -> None:
    try:
        services().tenant_http.check_url(auth[name])
    except OutboundError as error:
        raise field_problem(f"auth.{name}", str(error), type) from None


def _check_plaintext(plaintext: bytes) -> bytes:
    if len(plaintext) > MAX_PLAINTEXT_BYTES:
        raise field_problem("plaintext", f"Keep it within {MAX_PLAINTEXT_BYTES // 1024} KiB.")
    return plaintext


def _check_ttl(seconds: int) -> int:
    if not 1 <= seconds <= MAX_TTL_SECONDS:
        message = f"Choose 1 to {MAX_TTL_SECONDS} seconds."
        raise field_problem("ttlSeconds", message, ProblemType.SIGNATURE_SPEC_INVALID_TTL)
    return seconds


def _record(type: EventType, actor: audit.Actor, spec: SignatureSpec) -> None:
    details = {"auth": spec.auth, "serviceOid": spec.service_oid, "ttlSeconds": spec.ttl_seconds}
    audit.record_for_member(type, actor, spec.member, spec.path, details)
