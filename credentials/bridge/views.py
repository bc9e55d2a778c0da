"""Discovery, the key set and the token endpoint."""

from collections.abc import Mapping

import structlog
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone

from authority.api.middleware import require_method
from authority.api.schema import described
from authority.config import current_config
from authority.jose import PublicKey
from authority.oidc import dpop_proofs
from credentials.bridge import openapi
from credentials.bridge.bundle_exchange import exchange_bundle
from credentials.bridge.chain_exchange import exchange_chain
from credentials.bridge.errors import OAuthError
from credentials.bridge.keys import MAX_AGE_SECONDS, published_keys
from credentials.bridge.minting import ALGORITHM, MintedToken
from credentials.bridge.parameters import GRANT_TYPE, JWT_TYPE, read_token_request, token_endpoint
from credentials.models import BridgeKey
from credentials.oauth.errors import Refusal, oauth_route

KEY_SET_PATH = ".well-known/jwks.json"

_CLAIMS = (
    *("iss", "sub", "aud", "iat", "exp", "jti", "azp", "cnf", "workload", "github_issuer"),
    *("keri_prefix", "capabilities", "act", "veraid_member", "github_actor", "github_repository"),
)

log = structlog.get_logger()


@described(get=openapi.DISCOVERY)
def discovery(request: HttpRequest) -> HttpResponse:
    require_method(request, "GET", "HEAD")
    issuer = current_config().public_url
    return _cacheable(
        {
            "issuer": issuer,
            "jwks_uri": f"{issuer}/{KEY_SET_PATH}",
            "token_endpoint": token_endpoint(),
            "token_endpoint_auth_methods_supported": ["none"],
            "grant_types_supported": [GRANT_TYPE],
            "response_types_supported": ["id_token"],
            "subject_types_supported": ["public"],
            "claims_supported": _CLAIMS,
            "id_token_signing_alg_values_supported": [ALGORITHM],
            "dpop_signing_alg_values_supported": dpop_proofs.ALGORITHMS,
        }
    )


@described(get=openapi.KEY_SET)
def key_set(request: HttpRequest) -> HttpResponse:
    require_method(request, "GET", "HEAD")
    return _cacheable({"keys": [_jwk(key) for key in published_keys(timezone.now())]})


def _log_refusal(refusal: Refusal) -> None:
    log.info("bridge token", outcome=refusal.error.code, reason=refusal.description)


@described(post=openapi.TOKEN)
@oauth_route(OAuthError, _log_refusal, "POST")
def token(request: HttpRequest) -> HttpResponse:
    minted = _exchange(request)
    claims = minted.claims
    # A workload's claims may be personal, such as an email address.
    log.info("bridge token", outcome="issued", **{n: claims[n] for n in claims if n != "workload"})
    return JsonResponse(
        {
            "access_token": minted.jwt,
            "issued_token_type": JWT_TYPE,
            "token_type": "DPoP" if "cnf" in claims else "Bearer",
            "expires_in": minted.expires_in_seconds,
            **({"subject": claims["sub"]} if "keri_prefix" in claims else {}),
        }
    )


def _exchange(request: HttpRequest) -> MintedToken:
    fields = read_token_request(request)
    if fields.get("attestation_chain") is None:
        return exchange_bundle(request, fields)
    return exchange_chain(request, fields)


def _jwk(key: BridgeKey) -> dict[str, str]:
    jwk = PublicKey.from_der(bytes(key.public_key_der), any_kind=True).jwk
    return {"kty": "RSA", "kid": str(key.id), "use": "sig", "alg": ALGORITHM, **jwk}


def _cacheable(document: Mapping[str, object]) -> HttpResponse:
    return JsonResponse(document, headers={"Cache-Control": f"public, max-age={MAX_AGE_SECONDS}"})
