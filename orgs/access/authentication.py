"""The ways into the management API. Each yields a `Caller`, or None if it is not the one used."""

import re
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from authority.api.origin import authorization
from authority.config import IdentityProvider, current_config
from authority.db.ids import parse_id
from authority.jose import UnverifiedJwt
from authority.oidc import (
    ClaimCondition,
    InvalidToken,
    KeySet,
    TokenPolicy,
    VerifiedClaims,
    issuer_of,
    peek_token,
    verify_token,
)
from authority.outbound import on_behalf_of
from authority.services import services
from authority.veraid import KLIENTO_SERVICE_OID
from orgs.access.actors import Actor
from orgs.access.callers import Caller, api_key_with_secret
from orgs.access.dpop import TOKEN_SCHEMES, check_possession
from orgs.access.provider_advice import naming_the_cure
from orgs.access.provider_emails import email_of_bearer
from orgs.models import ApiKey, MemberKey
from orgs.models.members import API_KEY_PREFIX

Authenticated = tuple[Caller, None] | None

_LAST_USE_PRECISION = timedelta(minutes=5)
_MEMBER_PATH = re.compile(
    r"/orgs/(?P<org>[a-z0-9_.-]{1,253})/members/"
    r"(?P<id>[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{24})"
)
_MAX_KEY_SIGNED_LIFE_SECONDS = 3600
_MAX_KEYS_TRIED = 32
_MAX_ISSUER_LENGTH = 2048


def api_audiences() -> tuple[str, ...]:
    """What a token that is made for the management API names as its audience."""
    public_url = current_config().public_url
    return public_url, f"{public_url}/"


class ApiKeyAuthentication(BaseAuthentication):
    scheme_name = "apiKey"
    scheme = {"type": "apiKey", "in": "header", "name": "X-API-Key"}

    def authenticate(self, request: Request) -> Authenticated:
        scheme, bearer = authorization(request)
        secret = request.META.get("HTTP_X_API_KEY", "").strip()
        if not secret and not (scheme == "bearer" and bearer.startswith(API_KEY_PREFIX)):
            return None
        key = api_key_with_secret(secret or bearer)
        caller = Caller.holding(request, key)
        note_use(key)
        return caller, None


def note_use(key: ApiKey) -> None:
    now = timezone.now()
    if key.last_used_at is None or now - key.last_used_at > _LAST_USE_PRECISION:
        ApiKey.objects.filter(pk=key.pk).update(last_used_at=now)


class KeySignedTokenAuthentication(BaseAuthentication):
    scheme_name = "keySignedToken"
    scheme = {
        "type": "http",
        "scheme": "bearer",
        "description": "A JWT signed by a key that the member registered for Kliento.",
    }

    def authenticate(self, request: Request) -> Authenticated:
        scheme, unverified_token = authorization(request)
        if scheme not in TOKEN_SCHEMES:
            return None
        unverified = peek_token(unverified_token)
        path = _MEMBER_PATH.fullmatch(issuer_of(unverified) or "")
        if path is None:
            return None
        keys, now = _kliento_keys(path["org"], path["id"], unverified), timezone.now()
        claims = _verify_key_signed(unverified_token, path[0], keys, now)
        check_possession(request, claims, now)
        key = next(key for key in keys if str(key.id) == claims.key_id)
        return Caller.holding(request, key), None


def _kliento_keys(org_name: str, member_id: str, unverified: UnverifiedJwt) -> list[MemberKey]:
    keys = MemberKey.objects.filter(
        member__in=[parse_id(member_id)],
        member__org__name=org_name,
        service_oid=KLIENTO_SERVICE_OID,
    )
    if isinstance(key_id := unverified.header.get("kid"), str):
        keys = keys.filter(pk__in=[parse_id(key_id)])
    return list(keys.select_related("member__org").order_by("-id")[:_MAX_KEYS_TRIED])


def _verify_key_signed(
    unverified_token: str, member_path: str, keys: list[MemberKey], now: datetime
) -> VerifiedClaims:
    """With no keys this fails as a bad signature does, so it does not tell who is a member."""
    policy = TokenPolicy(
        issuer=member_path,
        audiences=api_audiences(),
        conditions=(ClaimCondition.equals("sub", member_path),),
        inline_keys=KeySet.from_rsa_keys({str(key.id): bytes(key.public_key_der) for key in keys}),
        is_certificate_checked=current_config().proxy_checks_certificates,
    )
    claims = verify_token(unverified_token, policy, services().tenant_key_sets, now=now)
    if "iat" not in claims or claims["exp"] > claims["iat"] + _MAX_KEY_SIGNED_LIFE_SECONDS:
        raise InvalidToken("The token needs an `iat` claim, and an `exp` at most an hour later.")
    return claims


class ProviderTokenAuthentication(BaseAuthentication):
    scheme_name = "providerToken"
    scheme = {
        "type": "http",
        "scheme": "bearer",
        "description": "A JWT with an `email`, from the server's identity provider, such as the "
        "sandbox's `VERAID_ADMIN_TOKEN`.",
    }

    def authenticate(self, request: Request) -> Authenticated:
        scheme, unverified_token = authorization(request)
        if scheme not in TOKEN_SCHEMES:
            return None
        config, now = current_config(), timezone.now()
        if config.identity_provider is None:
            raise InvalidToken("This server has no identity provider. Use an API key.")
        policy = _provider_policy(config.identity_provider, unverified_token)
        # With an issuer regex, strangers choose what is fetched.
        with on_behalf_of("the identity provider"), naming_the_cure("OAUTH2_TOKEN_AUDIENCE"):
            claims = verify_token(unverified_token, policy, services().operator_key_sets, now=now)
        email = email_of_bearer(claims, unverified_token)
        check_possession(request, claims, now)
        actor = Actor.of_request(request, email, "jwt")
        return Caller(actor, email, is_super_admin=email in config.super_admins), None


def _provider_policy(provider: IdentityProvider, unverified_token: str) -> TokenPolicy:
    issuer = provider.issuer or peek_token(unverified_token).claims.get("iss")
    if (
        not isinstance(issuer, str)
        or len(issuer) > _MAX_ISSUER_LENGTH
        or (provider.issuer_regex and not provider.issuer_regex.fullmatch(issuer))
    ):
        raise InvalidToken("The token's `iss` claim does not match OAUTH2_TOKEN_ISSUER_REGEX.")
    conditions = (current_config().email_claim,)
    return TokenPolicy(
        issuer,
        provider.audiences,
        conditions,
        jwks_uri=provider.jwks_url,
        is_certificate_checked=current_config().proxy_checks_certificates,
    )


# An app that `orgs` may not import adds its own when it starts.
AUTHENTICATION_CLASSES: list[type[BaseAuthentication]] = [
    ApiKeyAuthentication,
    KeySignedTokenAuthentication,
    ProviderTokenAuthentication,
]


class _Described(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = BaseAuthentication
    match_subclasses = True
    priority = -2

    def __init__(self, target: Any) -> None:
        super().__init__(target)  # type: ignore[no-untyped-call]
        self.name = target.scheme_name

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        return dict(self.target.scheme)
