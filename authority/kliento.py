"""Accept Kliento bundles in any Django REST framework service.

It needs none of the authority's settings, apps or tables, and makes no network call.
"""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from django.core.exceptions import ImproperlyConfigured
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import APIException, AuthenticationFailed, PermissionDenied
from rest_framework.request import Request

from authority.client import InvalidValue, KlientoToken, Policy
from authority.client.bundles.policy import DEFAULT_MAX_TTL_SECONDS, ClaimValues
from authority.client.gate.checking import MISSING, Checker
from authority.client.gate.decisions import SCHEME, Admission, Decision

__all__ = ["KlientoAuthentication", "KlientoUser"]

_RULES = (
    "audience",
    "allowed_signers",
    "signed_by",
    "claims",
    "claim_globs",
    "max_ttl_seconds",
    "single_use",
    "trust_anchors",
)

# DRF makes an authentication object for each request, so what it remembers is kept by its policy.
_checker_for = functools.lru_cache(maxsize=64)(Checker)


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

    # A whole policy, such as the middleware's. It takes the place of the attributes below.
    policy: Policy | None = None

    audience: str = ""
    # Anyone who has a domain can make a valid token, so no one is let in by default. Each entry is
    # `alice@example.com`, `*@example.com` (its named members), `example.com` (its bots) or `*`.
    allowed_signers: Collection[str] = ()
    # The others mean what they mean in a `Policy`.
    signed_by: Literal["member", "org"] | None = None
    claims: Mapping[str, ClaimValues] | None = None
    claim_globs: Mapping[str, str] | None = None
    max_ttl_seconds: int = DEFAULT_MAX_TTL_SECONDS
    single_use: bool = False
    trust_anchors: str | bytes | None = None

    def authenticate(self, request: Request) -> tuple[Any, KlientoToken] | None:
        try:
            checker = _checker_for(self._read_policy())
        except InvalidValue as error:
            raise ImproperlyConfigured(f"{type(self).__name__}: {error}") from error
        decision = checker.check(get_authorization_header(request))
        if decision is MISSING:
            return None
        if not isinstance(decision, Admission):
            raise _refusal(decision)
        token = decision.token
        return self.get_user(token), token

    def authenticate_header(self, request: Request) -> str:
        return SCHEME

    def get_user(self, token: KlientoToken) -> Any:
        """Override this to return a user of your own, or raise `AuthenticationFailed`."""
        signature = token.signature
        return KlientoUser(signature.signer, signature.org_name, signature.member_name)

    def _read_policy(self) -> Policy:
        rules = {name: getattr(self, name) for name in _RULES}
        if self.policy is not None:
            if any(value != getattr(KlientoAuthentication, name) for name, value in rules.items()):
                raise InvalidValue("With a `policy`, put all the rules in it.")
            return self.policy
        signers = rules.pop("allowed_signers")
        if not self.audience or not signers or isinstance(signers, str):
            raise InvalidValue("Give an `audience` and a list of `allowed_signers`, or a `policy`.")
        return Policy(signers=signers, **rules)


def _refusal(decision: Decision) -> APIException:
    kind = {401: AuthenticationFailed, 403: PermissionDenied}.get(decision.status, APIException)
    error = kind(decision.detail)
    error.status_code = decision.status
    return error
