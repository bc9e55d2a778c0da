"""Minting: verify the bundle, find the member, sign, record."""

import json
import secrets
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.http import HttpRequest
from django.utils import timezone
from jose.utils import base64url_encode

from authority.config import current_config
from authority.keystores import Padding
from authority.oidc.dpop_proofs import DpopProof
from authority.outbound import on_behalf_of
from credentials.bridge.errors import OAuthError, Refusal
from credentials.bridge.github import verify_actor
from credentials.bridge.parameters import TokenRequest
from credentials.bridge.subjects import Subject, confirm, identify
from credentials.bridge.token_keys import signing_key
from credentials.models import BridgeKey
from credentials.rate_limit import allowance
from credentials.recording import record_credential
from orgs import audit
from orgs.dpop import read_proof, spend_proof
from orgs.models import EventType

ALGORITHM = "RS256"  # Azure takes no other.

Claims = dict[str, Any]


@dataclass(frozen=True)
class MintedToken:
    jwt: str = field(repr=False)
    claims: Claims


def mint_token(request: HttpRequest, wanted: TokenRequest) -> MintedToken:
    now = timezone.now()
    # First, so that the round trip for a nonce costs no verification of the bundle.
    proof = read_proof(request, now) if "HTTP_DPOP" in request.META else None
    subject = identify(wanted.unverified_bundle, now)
    extras: Claims = {"cnf": {"jkt": proof.thumbprint}} if proof else {}
    if wanted.github:
        extras["azp"] = verify_actor(wanted.github, proof, now)
    with allowance(subject.member.org_id):
        key = signing_key(timezone.now())
        # Making the first key, or fetching GitHub's, may have taken seconds.
        claims = _claims(subject, wanted.audience, timezone.now()) | extras
        with on_behalf_of(subject.member.org_id):
            token = MintedToken(_sign(key, claims), claims)
        _spend_and_record(request, subject, proof, key, claims)
    return token


def _claims(subject: Subject, audience: str, now: datetime) -> Claims:
    config, issued_at = current_config(), int(now.timestamp())
    signature_end = int(subject.signature.expires_at.timestamp())
    if signature_end <= issued_at:
        raise Refusal(OAuthError.CHAIN_EXPIRED, "The signature has just expired. Make a new one.")
    return {
        "iss": config.public_url,
        "sub": str(subject.member),
        "aud": audience,
        "iat": issued_at,
        "exp": min(issued_at + config.bridge_ttl_seconds, signature_end),
        "jti": secrets.token_urlsafe(16),
    }


def _sign(key: BridgeKey, claims: Claims) -> str:
    """By hand, since JOSE libraries want the private key itself."""
    header = {"alg": ALGORITHM, "typ": "JWT", "kid": str(key.id)}
    signed_part = b".".join(
        base64url_encode(json.dumps(part, separators=(",", ":")).encode())
        for part in (header, claims)
    )
    signature = key.open(Padding.PKCS1).sign(signed_part)
    return (signed_part + b"." + base64url_encode(signature)).decode()


def _spend_and_record(
    request: HttpRequest, subject: Subject, proof: DpopProof | None, key: BridgeKey, claims: Claims
) -> None:
    member = subject.member
    actor = audit.Actor.of_request(request, str(member), "bridge")
    details = {
        "member": str(member),
        "claims": claims,
        "keyId": str(key.id),
        "signedBy": subject.signature.signed_by,
    }
    type, target = EventType.BRIDGE_TOKEN_ISSUED, subject.credential.path
    record_credential(
        member.org_id,
        audit.entry(type, actor, member.org, target, details, member_id=member.id),
        unchanged=subject.unchanged,
        confirm=lambda: confirm(subject),
        spend=(lambda: spend_proof(proof)) if proof else None,
    )
