"""Signing and recording a token, once a bundle or an attestation chain has been checked."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.http import HttpRequest
from django.utils import timezone

from authority.config import current_config
from authority.db.statements import Condition
from authority.jose import PublicKey, Signer, sign_jwt
from authority.keystores import Padding
from authority.oidc.dpop_proofs import DpopProof
from authority.outbound import on_behalf_of
from credentials.bridge.errors import OAuthError
from credentials.bridge.keys import signing_key
from credentials.models import BridgeKey
from credentials.oauth.errors import Refusal
from credentials.rate_limit import allowance
from credentials.recording import record_credential
from orgs import audit
from orgs.access.actors import Actor
from orgs.access.dpop import spend_proof
from orgs.models import EventType, Member

ALGORITHM = "RS256"  # Azure takes no other.

# Google refuses a token whose `iat` is not yet past by its clock, or is over a day before `exp`.
BACKDATING_SECONDS = 30
_MAX_SPAN_SECONDS = 86_400
_AWS_AUDIENCE, _MAX_AWS_SUBJECT_LENGTH = "sts.amazonaws.com", 255

Claims = dict[str, Any]


@dataclass(frozen=True)
class MintedToken:
    jwt: str = field(repr=False)
    claims: Claims

    @property
    def expires_in_seconds(self) -> int:
        return int(self.claims["exp"] - self.claims["iat"] - BACKDATING_SECONDS)


@dataclass(frozen=True)
class Grant:
    """What a caller has proved, and how to tell that it still holds when the token is recorded."""

    member: Member
    credential_path: str
    claims: Claims  # Beside those that every token has.
    ends_at: datetime | None
    details: Mapping[str, object]  # For the audit log.
    unchanged: Condition
    confirm: Callable[[], object]
    ttl_seconds: int | None = None  # It can only shorten the server's.
    repeats_key_id: bool = False  # As a claim, where Auths' clients read it.


def mint_token(
    request: HttpRequest, grant: Grant, audience: str, proof: DpopProof | None
) -> MintedToken:
    if audience == _AWS_AUDIENCE and len(grant.claims["sub"]) > _MAX_AWS_SUBJECT_LENGTH:
        message = (
            f"AWS takes a `sub` of at most {_MAX_AWS_SUBJECT_LENGTH} characters, and this member's "
            f"has {len(grant.claims['sub'])}. Use a member with a shorter name."
        )
        raise Refusal(OAuthError.INVALID_TARGET, message)
    with allowance(grant.member.org_id):
        key = signing_key(timezone.now())
        # Making the first key, or fetching GitHub's, may have taken seconds.
        claims = _claims(grant, audience, key, timezone.now())
        with on_behalf_of(grant.member.org_id):
            token = MintedToken(_sign(key, claims), claims)
        _spend_and_record(request, grant, proof, key, claims)
    return token


def _claims(grant: Grant, audience: str, key: BridgeKey, now: datetime) -> Claims:
    config, issued_at = current_config(), int(now.timestamp())
    limits = (config.bridge_ttl_seconds, grant.ttl_seconds, _MAX_SPAN_SECONDS - BACKDATING_SECONDS)
    expiry = issued_at + min(filter(None, limits))
    if grant.ends_at:
        expiry = min(expiry, int(grant.ends_at.timestamp()))
    if expiry <= issued_at:
        raise Refusal(OAuthError.CHAIN_EXPIRED, "The signature has just expired. Make a new one.")
    return {
        "iss": config.public_url,
        "aud": audience,
        "iat": issued_at - BACKDATING_SECONDS,
        "exp": expiry,
        "jti": secrets.token_urlsafe(16),
        **({"kid": str(key.id)} if grant.repeats_key_id else {}),
        **grant.claims,
    }


def _sign(key: BridgeKey, claims: Claims) -> str:
    public_key = PublicKey.from_der(bytes(key.public_key_der), any_kind=True)
    signer = Signer(public_key, key.open(Padding.PKCS1).sign, {"kid": str(key.id)})
    return sign_jwt(signer, "JWT", claims)


def _spend_and_record(
    request: HttpRequest, grant: Grant, proof: DpopProof | None, key: BridgeKey, claims: Claims
) -> None:
    member = grant.member
    actor = Actor.of_request(request, str(member), "bridge")
    details = {"member": str(member), "claims": claims, "keyId": str(key.id), **grant.details}
    type, target = EventType.BRIDGE_TOKEN_ISSUED, grant.credential_path
    record_credential(
        member.org_id,
        audit.entry(type, actor, member.org, target, details, member_id=member.id),
        unchanged=grant.unchanged,
        confirm=grant.confirm,
        spend=(lambda: spend_proof(proof)) if proof else None,
    )
