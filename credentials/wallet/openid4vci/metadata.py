"""The documents from which wallets and verifiers learn what an org issues, and how."""

from collections.abc import Iterable
from typing import Any

from authority import jose
from credentials.wallet import addresses
from credentials.wallet.models import CredentialType, Flow, Offer
from credentials.wallet.offers.operations import TX_CODE_LENGTH, secrets_of
from credentials.wallet.openid4vci.authorization_details import DETAILS_TYPE
from credentials.wallet.openid4vci.proofs import BATCH_SIZE
from credentials.wallet.openid4vci.token import AUTHORIZATION_CODE_GRANT, PRE_AUTHORIZED_GRANT
from credentials.wallet.types import cards
from credentials.wallet.types.operations import live_types
from orgs.models import Org, WalletProfile

Document = dict[str, Any]

_ALGORITHMS = ["ES256", "EdDSA"]
_BY_ATTESTATION = "attest_jwt_client_auth"


def shared_authorization_server() -> Document:
    """No org's metadata names it, but wallets may have cached metadata that does."""
    return _authorization_server("", ["none", _BY_ATTESTATION])


def authorization_server(org: Org) -> Document:
    method = _BY_ATTESTATION if org.wallet_providers_pem else "none"
    return _authorization_server(f"/{org.name}", [method])


def _authorization_server(org_path: str, auth_methods: list[str]) -> Document:
    """The holder's page is shared, since the pushed request says whose server was called."""
    base = addresses.base_url()
    attestation = {
        "client_attestation_signing_alg_values_supported": ["ES256"],
        "client_attestation_pop_signing_alg_values_supported": ["ES256"],
    }
    return {
        "issuer": base + org_path,
        "authorization_endpoint": f"{base}/v1/authorize",
        "token_endpoint": f"{base}/v1/token{org_path}",
        "pushed_authorization_request_endpoint": f"{base}/v1/par{org_path}",
        "require_pushed_authorization_requests": True,
        "authorization_response_iss_parameter_supported": True,
        "pre-authorized_grant_anonymous_access_supported": "none" in auth_methods,
        "grant_types_supported": [AUTHORIZATION_CODE_GRANT, PRE_AUTHORIZED_GRANT],
        "response_types_supported": ["code"],
        "code_challenge_methods_supported": ["S256"],
        "authorization_details_types_supported": [DETAILS_TYPE],
        "dpop_signing_alg_values_supported": _ALGORITHMS,
        "token_endpoint_auth_methods_supported": auth_methods,
        **(attestation if _BY_ATTESTATION in auth_methods else {}),
    }


def credential_issuer(org: Org) -> Document:
    base, issuer = addresses.base_url(), addresses.issuer_url(org.name)
    return {
        "credential_issuer": issuer,
        "authorization_servers": [issuer],
        "credential_endpoint": f"{base}/credential",
        "nonce_endpoint": f"{base}/v1/nonce",
        "notification_endpoint": f"{base}/v1/notification",
        "batch_credential_issuance": {"batch_size": BATCH_SIZE},
        "display": [{"name": org.name}],
        "credential_configurations_supported": {
            type.config_id: _configuration(org, type) for type in live_types(org).order_by("id")
        },
    }


def jwt_vc_issuer(org: Org, keys: Iterable[jose.PublicKey]) -> Document:
    """The org's keys, for verifiers that read neither `x5c` nor a DID."""
    jwks = [{**key.jwk, "kid": key.thumbprint, "alg": key.algorithm, "use": "sig"} for key in keys]
    return {"issuer": addresses.issuer_url(org.name), "jwks": {"keys": jwks}}


def credential_offer(offer: Offer) -> Document:
    hidden = secrets_of(offer)
    grants: Document = {AUTHORIZATION_CODE_GRANT: {"issuer_state": hidden.code}}
    if offer.flow == Flow.PRE_AUTHORIZED:
        prompt = {"tx_code": {"input_mode": "numeric", "length": TX_CODE_LENGTH}}
        grant = {"pre-authorized_code": hidden.code, **(prompt if hidden.tx_code else {})}
        grants = {PRE_AUTHORIZED_GRANT: grant}
    return {
        "credential_issuer": addresses.issuer_url(offer.org.name),
        "credential_configuration_ids": [offer.type.config_id],
        "grants": grants,
    }


def _configuration(org: Org, type: CredentialType) -> Document:
    proof: Document = {"proof_signing_alg_values_supported": _ALGORITHMS}
    proof_types, binding_methods = {"jwt": proof}, ["jwk", "did:key", "did:jwk"]
    if org.wallet_providers_pem:
        attested = {**proof, "key_attestations_required": {}}
        # An attestation lists its keys as JWKs, and has no place for a DID.
        proof_types, binding_methods = {"jwt": attested, "attestation": attested}, ["jwk"]
    algorithm = "ES256" if org.wallet_profile == WalletProfile.HAIP else "EdDSA"
    return {
        "format": "dc+sd-jwt",
        "vct": type.vct,
        "scope": type.scope,
        "cryptographic_binding_methods_supported": binding_methods,
        "credential_signing_alg_values_supported": [algorithm],
        "proof_types_supported": proof_types,
        "credential_metadata": cards.credential_metadata(type),
    }
