"""Accept Kliento bundles in any Django REST framework service.

It needs none of the authority's settings, apps or tables, and makes no network call.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.request import Request

from authority.client import InvalidValue, KlientoToken, VerificationError, verify_kliento
from authority.client.bundles.allowed_signers import is_allowed, read_signers
from authority.veraid import VerifiedSignature
from authority.veraid.kliento_tokens import MAX_KLIENTO_BUNDLE_BYTES

__all__ = ["KlientoAuthentication", "KlientoUser"]

_SCHEME = "Kliento"
_CLOCK_SKEW_SECONDS = 60
_MAX_HEADER_BYTES = 2 * MAX_KLIENTO_BUNDLE_BYTES


@dataclass(frozen=True)
class KlientoUser:
    """The signer, as `request.user`. It has no row in any database."""

    username: str
    org_name: str
    member_name: str | None  # None for a bot.

    is_authenticated = is_active = True
    is_anonymous = is_staff = is_superuser = False

    @property
    def pk(self) -> str:
        """What DRF's throttles count by."""
        return self.username

    def __str__(self) -> str:
        return self.username


class KlientoAuthentication(BaseAuthentication):
    """Reads `Authorization: Kliento <base64 bundle>`. `request.auth` is the `KlientoToken`.

    class Kliento(KlientoAuthentication):
        audience = "https://api.example.com"
        allowed_signers = ["*@example.com"]
    """

    audience: str = ""
    # Anyone who has a domain can make a valid token, so no one is let in by default. Each entry is
    # `alice@example.com`, `*@example.com` (its named members), `example.com` (its bots) or `*`.
    allowed_signers: Collection[str] = ()
    # A bundle cannot be revoked, and its signer chooses how long it lasts.
    max_ttl_seconds: int = 3600
    trust_anchors: str | bytes | None = None

    def authenticate(self, request: Request) -> tuple[Any, KlientoToken] | None:
        allowed = self._read_allowed_signers()
        header = get_authorization_header(request).strip()
        if header.lower().split(maxsplit=1)[:1] != [_SCHEME.lower().encode()]:
            return None
        token = self._verify(header[len(_SCHEME) :])
        self._require_short_life(token.signature)
        if not is_allowed(token.signature, allowed):
            raise PermissionDenied(f"{token.signature.signer} may not use this service.")
        return self.get_user(token), token

    def authenticate_header(self, request: Request) -> str:
        return _SCHEME

    def get_user(self, token: KlientoToken) -> Any:
        """Override this to return a user of your own, or raise `AuthenticationFailed`."""
        signature = token.signature
        return KlientoUser(signature.signer, signature.org_name, signature.member_name)

    def _verify(self, unverified_bundle: bytes) -> KlientoToken:
        if len(unverified_bundle) > _MAX_HEADER_BYTES:
            raise AuthenticationFailed("A Kliento bundle is at most 16 KiB.")
        try:
            text = unverified_bundle.decode("latin-1")
            return verify_kliento(text, self.audience, trust_anchors=self.trust_anchors)
        except VerificationError as error:
            raise AuthenticationFailed(str(error)) from error
        except InvalidValue as error:
            raise ImproperlyConfigured(f"{type(self).__name__}.trust_anchors: {error}") from error

    def _require_short_life(self, signature: VerifiedSignature) -> None:
        remaining = signature.expires_at - datetime.now(UTC)
        if remaining.total_seconds() > self.max_ttl_seconds + _CLOCK_SKEW_SECONDS:
            raise AuthenticationFailed(
                f"The token lasts too long: sign one for at most {self.max_ttl_seconds} seconds."
            )

    def _read_allowed_signers(self) -> frozenset[str]:
        name, signers = type(self).__name__, self.allowed_signers
        # A string is a collection too, and the "*" in "*@example.com" would let everyone in.
        if not self.audience or not signers or isinstance(signers, str):
            raise ImproperlyConfigured(
                f"Give {name} an `audience` and a list of `allowed_signers`."
            )
        try:
            return read_signers(signers)
        except InvalidValue as error:
            raise ImproperlyConfigured(f"{name}.allowed_signers: {error}") from error
