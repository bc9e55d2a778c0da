"""Making a signed request for a presentation, and finding it again while it waits."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

from cryptography.hazmat.primitives.asymmetric import ec
from django.utils import timezone

from authority import jose, sdjwt
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config.quotas import Quota
from authority.keystores import UnsupportedKey
from credentials import rate_limit
from credentials.wallet import addresses
from credentials.wallet.keys.operations import prepare_to_sign
from credentials.wallet.keys.signers import WalletIssuer
from credentials.wallet.models import Verification, VerificationState
from credentials.wallet.openid4vp.asking import check_hosted_types
from credentials.wallet.openid4vp.results import kept_verifications
from credentials.wallet.redirects import check_redirect_uri
from credentials.wallet.server_tokens import digest, new_secret
from orgs import audit
from orgs.access.actors import Actor
from orgs.access.locking import locked_org
from orgs.models import EventType, Org, WalletProfile
from orgs.quotas import require_room

REQUEST_TYPE = "oauth-authz-req+jwt"
PLAIN, ENCRYPTED = "direct_post", "direct_post.jwt"
DEFAULT_REQUEST_SECONDS = 300
MAX_REQUEST_SECONDS = 3600

_MAX_REDIRECT_LENGTH = 2048
_WALLET_AUDIENCE = "https://self-issued.me/v2"  # OpenID4VP 1.0, section 5.8


@dataclass(frozen=True, repr=False)
class OpenRequest:
    """What a verification keeps sealed while it waits."""

    request_id: str
    client_id: str
    nonce: str
    state: str
    dcql_query: Mapping[str, Any]
    jwt: str
    redirect_uri: str | None
    # The private number of a P-256 key that serves this request alone.
    decryption_key: int | None

    @property
    def uri(self) -> str:
        return f"{addresses.base_url()}/v1/verifier/request/{self.request_id}"

    @property
    def link(self) -> str:
        query = urlencode({"client_id": self.client_id, "request_uri": self.uri})
        return f"openid4vp://authorize?{query}"


def open_request_of(verification: Verification) -> OpenRequest:
    return OpenRequest(**verification.unseal())


def find_waiting(**lookup: object) -> Verification | None:
    for found in Verification.objects.select_related("org").filter(**lookup):
        is_waiting = found.state == VerificationState.WAITING and found.ends_at > timezone.now()
        if is_waiting and found.org.wallet_profile:
            return found
    return None


def request_presentation(
    actor: Actor,
    org: Org,
    dcql_query: Mapping[str, Any],
    response_mode: str | None = None,
    expires_in: int | None = None,
    verifier_client_id: str | None = None,
    redirect_uri: str | None = None,
    login_id: int | None = None,
) -> tuple[Verification, OpenRequest]:
    with checking("dcql_query"):
        query = sdjwt.read_query(dcql_query)
        check_hosted_types(org, query)
    mode, lifetime = _parse_mode(org, response_mode), _check_lifetime(expires_in)
    redirect_uri = None if redirect_uri is None else _check_redirect(redirect_uri)
    verifier = prepare_to_sign(org)
    client_id = _client_id(verifier, verifier_client_id)
    key = ec.generate_private_key(ec.SECP256R1()) if mode == ENCRYPTED else None
    key_id, now = new_secret(), timezone.now()
    ends_at = now + lifetime
    claims = {
        "client_id": client_id,
        **_common_claims(now, ends_at),
        "response_mode": mode,
        "dcql_query": dcql_query,
        "client_metadata": _client_metadata(org, key, key_id),
    }
    with rate_limit.allowance(org.id):
        request = OpenRequest(
            request_id=new_secret(),
            client_id=client_id,
            nonce=claims["nonce"],
            state=claims["state"],
            dcql_query=dcql_query,
            jwt=_sign(verifier, claims),
            redirect_uri=redirect_uri,
            decryption_key=key.private_numbers().private_value if key else None,
        )
        verification = Verification(
            org=org,
            request_id_sha256=digest(request.request_id),
            oauth_state_sha256=digest(request.state),
            key_id_sha256=digest(key_id) if key else None,
            ends_at=ends_at,
            login_id=login_id,
        )
        verification.seal(asdict(request))
        _save(actor, verification, query)
    return verification, request


def _save(actor: Actor, verification: Verification, query: sdjwt.Query) -> None:
    with locked_org(actor, verification.org_id) as org:
        if not org.wallet_profile:
            raise Problem(ProblemType.WALLET_PROFILE_REQUIRED, "Wallets have just been turned off.")
        require_room(Quota.VERIFICATIONS, kept_verifications().filter(org=org))
        verification.save(force_insert=True)
        # The query itself is not logged, because its values may be someone's claims.
        details = {"queryIds": list(query.credentials)}
        audit.record(EventType.PRESENTATION_REQUESTED, actor, org, verification.path, details)


def _common_claims(now: datetime, ends_at: datetime) -> dict[str, Any]:
    return {
        "aud": _WALLET_AUDIENCE,
        "iat": int(now.timestamp()),
        "exp": int(now.timestamp()) + (ends_at - now).seconds,
        "response_type": "vp_token",
        "response_uri": f"{addresses.base_url()}/v1/verifier/presentation",
        "nonce": new_secret(),
        "state": new_secret(),
    }


def _client_metadata(
    org: Org, key: ec.EllipticCurvePrivateKey | None, key_id: str
) -> dict[str, Any]:
    # A wallet may hold back a credential whose algorithm is not listed. Orgs here use only two.
    trusts_outsiders = org.trusted_issuers.filter(neighbour=None).exists()
    accepted = jose.ALL_ALGORITHMS if trusts_outsiders else jose.ALGORITHMS
    algorithms = dict.fromkeys(("sd-jwt_alg_values", "kb-jwt_alg_values"), accepted)
    metadata: dict[str, Any] = {"vp_formats_supported": {sdjwt.FORMAT: algorithms}}
    if key:
        jwk = sdjwt.encryption_jwk(jose.PublicKey(key.public_key()), key_id)
        metadata["jwks"] = {"keys": [jwk]}
        metadata["encrypted_response_enc_values_supported"] = sdjwt.CONTENT_ENCRYPTIONS
    return metadata


def _sign(verifier: WalletIssuer, claims: Mapping[str, Any]) -> str:
    try:
        return jose.sign_jwt(verifier.signer, REQUEST_TYPE, claims)
    except UnsupportedKey:
        message = "The org's key store cannot sign so long a query. Shorten it, or use haip."
        raise field_problem("dcql_query", message) from None


def _client_id(verifier: WalletIssuer, claimed: str | None) -> str:
    if verifier.chain:
        own = f"x509_hash:{verifier.chain.x509_hash}"
    else:
        own = f"decentralized_identifier:{verifier.iss}"
    if claimed is not None and own not in (claimed, f"decentralized_identifier:{claimed}"):
        raise field_problem("verifier_client_id", f"Leave it out, or send the org's own: {own}")
    return own


def _parse_mode(org: Org, text: str | None) -> str:
    modes = [ENCRYPTED] if org.wallet_profile == WalletProfile.HAIP else [PLAIN, ENCRYPTED]
    mode = modes[0] if text is None else text.strip().lower()
    if mode not in modes:
        message = f"In the {org.wallet_profile} profile, choose {' or '.join(modes)}."
        raise field_problem("response_mode", message)
    return mode


def _check_lifetime(seconds: int | None) -> timedelta:
    if seconds is not None and not 1 <= seconds <= MAX_REQUEST_SECONDS:
        raise field_problem("expires_in", f"Choose 1 to {MAX_REQUEST_SECONDS} seconds.")
    return timedelta(seconds=seconds or DEFAULT_REQUEST_SECONDS)


def _check_redirect(uri: str) -> str:
    with checking("redirect_uri"):
        if len(uri) > _MAX_REDIRECT_LENGTH:
            raise ValueError(f"Send at most {_MAX_REDIRECT_LENGTH} characters.")
        if "response_code" in parse_qs(urlsplit(check_redirect_uri(uri)).query):
            raise ValueError("Leave out response_code, which is added to it.")
    return uri
