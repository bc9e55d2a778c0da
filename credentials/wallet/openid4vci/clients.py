"""Who calls the authorization server: the wallet's id, its DPoP key and its attestation."""

import functools
from dataclasses import dataclass
from datetime import datetime, timedelta

from cryptography import x509
from django.db.models import F
from django.http import HttpRequest

from authority import jose, sdjwt
from authority.oidc.dpop_proofs import DpopProof
from authority.text import is_storable
from credentials.oauth.errors import Refusal
from credentials.oauth.forms import MAX_VALUE_LENGTH, FormBody
from credentials.wallet import addresses
from credentials.wallet.errors import WalletError, refusing
from credentials.wallet.models import Offer
from orgs.access import dpop, replays
from orgs.access.actors import Actor
from orgs.models import Org

# Each spent proof is a row, and whoever holds an offer could otherwise send them without end.
MAX_STORED_REQUESTS = 100


@dataclass(frozen=True)
class ClientAttestation:
    client_id: str
    key_thumbprint: str
    jti: str
    expires_at: datetime

    def spend(self) -> None:
        try:
            replays.spend(f"client-attestation:{self.key_thumbprint}", self.jti, self.expires_at)
        except replays.Replayed:
            detail = "The attestation PoP's jti was used before. Make one for each request."
            raise _invalid_client(detail) from None


@dataclass(frozen=True)
class WalletClient:
    id: str  # Blank if the wallet gave none.
    proof: DpopProof | None
    attestation: ClientAttestation | None

    @property
    def dpop_thumbprint(self) -> str:
        return self.proof.thumbprint if self.proof else ""

    def spend_proofs(self) -> None:
        """Call in the transaction of the change, so that a challenge or a refusal spends none."""
        if self.proof:
            dpop.spend_proof(self.proof)
        if self.attestation:
            self.attestation.spend()


def read_optional_proof(request: HttpRequest, now: datetime) -> DpopProof | None:
    return dpop.read_proof(request, now) if "HTTP_DPOP" in request.META else None


def identify_client(
    request: HttpRequest, form: FormBody, org: Org, proof: DpopProof | None, now: datetime
) -> WalletClient:
    client_id = form.optional("client_id").strip()
    if not org.wallet_providers_pem:
        return WalletClient(client_id, proof, None)
    attestation = _verify_client(request, org, now)
    if client_id not in ("", attestation.client_id):
        raise Refusal(WalletError.INVALID_CLIENT, "The client_id is not the attestation's sub.")
    return WalletClient(attestation.client_id, proof, attestation)


def count_stored_request(offer: Offer) -> bool:
    """Say whether the offer may leave one more request's proofs behind."""
    row = Offer.objects.filter(pk=offer.pk, stored_requests__lt=MAX_STORED_REQUESTS)
    return bool(row.update(stored_requests=F("stored_requests") + 1))


def wallet_actor(request: HttpRequest) -> Actor:
    return Actor.of_request(request, "wallet", "offer")


def _verify_client(request: HttpRequest, org: Org, now: datetime) -> ClientAttestation:
    texts = [request.headers.get(f"OAuth-Client-Attestation{end}") for end in ("", "-PoP")]
    if not all(texts):
        raise _invalid_client(
            "This org issues only to wallets that its providers attest. "
            "Send the headers OAuth-Client-Attestation and OAuth-Client-Attestation-PoP."
        )
    with refusing(WalletError.INVALID_CLIENT):
        attestation = jose.read_jwt(texts[0], "client attestation")
        verify_from_provider(attestation, "oauth-client-attestation+jwt", org, now)
        client_id, key = _text(attestation, "sub"), _confirmation_key(attestation)
        proof = jose.read_jwt(texts[1], "attestation PoP")
        proof.verify(key, "oauth-client-attestation-pop+jwt")
        # The wallet may know the org's own authorization server, or the shared one.
        if proof.claims.get("aud") not in (addresses.base_url(), [addresses.base_url()]):
            proof.check_audience(addresses.issuer_url(org.name))
        proof.check_recent(now)
        if proof.claims.get("iss", client_id) != client_id:
            raise _invalid_client("The attestation PoP's iss is not the attestation's sub.")
        expires_at = (proof.time("iat") or now) + timedelta(seconds=jose.MAX_PROOF_AGE_SECONDS)
        return ClientAttestation(client_id, key.thumbprint, _text(proof, "jti"), expires_at)


def verify_from_provider(
    jwt: jose.UnverifiedJwt, typ: str, org: Org, now: datetime, *, must_expire: bool = True
) -> None:
    chain = sdjwt.Chain.from_x5c(jwt.header.get("x5c"))
    chain.verify(_roots(org.wallet_providers_pem), now)
    jwt.verify(chain.public_key, typ)
    jwt.check_lifetime(now, must_expire=must_expire)


@functools.lru_cache(maxsize=64)
def _roots(pem: str) -> list[x509.Certificate]:
    return sdjwt.read_certificates(pem)


def _confirmation_key(attestation: jose.UnverifiedJwt) -> jose.PublicKey:
    match attestation.claims:
        case {"cnf": {"jwk": jwk}}:
            return jose.PublicKey.from_jwk(jwk)
    raise _invalid_client("The client attestation has no cnf.jwk.")


def _text(jwt: jose.UnverifiedJwt, claim: str) -> str:
    value = jwt.claims.get(claim)
    if (
        not isinstance(value, str)
        or not 0 < len(value) <= MAX_VALUE_LENGTH
        or not is_storable(value)
    ):
        raise _invalid_client(f"The {jwt.name} has no usable {claim}.")
    return value


def _invalid_client(description: str) -> Refusal:
    return Refusal(WalletError.INVALID_CLIENT, description)
