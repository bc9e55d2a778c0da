"""An Auths attestation chain in, a token for its DID out.

Auths' own verifier trusts whichever root key the caller names, and any old copy of a link. We
trust the registered log and its list of revoked devices instead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

import structlog
from django.http import HttpRequest
from django.utils import timezone

from authority import keri
from authority.oidc.dpop_proofs import DpopProof
from authority.sdjwt import did_key
from authority.text import storable
from credentials.bridge.errors import OAuthError
from credentials.bridge.github import actor_claims, verify_github_token
from credentials.bridge.minting import Claims, Grant, MintedToken, mint_token
from credentials.bridge.parameters import (
    ChainRequest,
    Fields,
    GitHubClaim,
    read_audience,
    read_chain_request,
    read_github_claim,
)
from credentials.keri.models import KeriIdentity
from credentials.oauth.errors import Refusal, as_refusal
from orgs.access.dpop import read_proof
from orgs.access.standing import SUSPENDED, has_good_standing, still_held

_LOG_AND_ORG = """JOIN keri_kerilog AS log ON log.id = held.log_id
    JOIN orgs_org AS org ON org.id = member.org_id"""
_ERRORS = {
    keri.RevokedChain: OAuthError.CHAIN_REVOKED,
    keri.ExpiredChain: OAuthError.CHAIN_EXPIRED,
}

log = structlog.get_logger()


def exchange_chain(request: HttpRequest, fields: Fields) -> MintedToken:
    wanted, github = read_chain_request(fields), read_github_claim(fields)
    audience, now = read_audience(fields), timezone.now()
    with _refusing_chains():
        # 1. No link says itself that it is over.
        keri.check_in_force(wanted.links, now)
        # 2. The links lead from a key in a registered log to a device.
        identity = _registered(log__did=storable(wanted.links[0].issuer, 100))
        chain = keri.verify_chain(wanted.links, identity.log.key_state, wanted.root_key_hex, now)
        # 3. The caller is that device. Chains are published, so anyone may have a copy.
        proof = _device_proof(request, chain, identity, now)
        # 4. Nothing has been withdrawn since the links were signed.
        _check_standing(chain, identity)
        # 5. The chain grants something that was asked for, and GitHub confirms the actor.
        claims = _claims(chain, identity, wanted)
        claims |= _cross_check(github, chain, proof, now) if github else {}
        grant = _grant(chain, identity, wanted, claims, has_proof=proof is not None)
        token = mint_token(request, grant, audience, proof)
    if github:
        log.info(
            "auths.exchange.github_cross_reference.success", sub=chain.did, actor=claims["azp"]
        )
    else:
        log.info("auths.exchange.keri_only", sub=chain.did, chain_length=len(chain.links))
    return token


@contextmanager
def _refusing_chains() -> Iterator[None]:
    try:
        yield
    except keri.KeriError as error:
        refusal = Refusal(_ERRORS.get(type(error), OAuthError.INVALID_CHAIN), str(error))
        log.warning("auths.exchange.chain_verification.failure", error=_summary(refusal))
        raise refusal from None


def _registered(**match: object) -> KeriIdentity:
    identities = KeriIdentity.objects.filter(**match, member__org__oidc_bridge=True)
    if found := identities.select_related("log", "member__org").defer("log__events_json").first():
        return found
    raise keri.UnknownRoot


def _device_proof(
    request: HttpRequest, chain: keri.VerifiedChain, identity: KeriIdentity, now: datetime
) -> DpopProof | None:
    if "HTTP_DPOP" not in request.META:
        if identity.allow_bearer:
            return None
        message = (
            "Send a DPoP proof by the last link's device key, as `veraid keri token` does. "
            "For a client that cannot, register the identity with allowBearer."
        )
        raise Refusal(OAuthError.INVALID_DPOP_PROOF, message)
    proof = read_proof(request, now)
    if proof.thumbprint != chain.device_key.thumbprint:
        message = "The DPoP proof is not signed by the last link's device key."
        raise Refusal(OAuthError.INVALID_DPOP_PROOF, message)
    return proof


def _check_standing(chain: keri.VerifiedChain, identity: KeriIdentity) -> None:
    if not has_good_standing(identity.member):
        raise keri.RevokedChain(SUSPENDED)
    chain.check_not_revoked(identity.log.key_state, identity.log.revoked_devices)


def _confirm(chain: keri.VerifiedChain, identity: KeriIdentity) -> None:
    current = _registered(pk=identity.pk)
    _check_standing(chain, current)
    if current.member.name != identity.member.name:
        raise keri.RevokedChain("The member has just been renamed. Ask again.")


def _claims(chain: keri.VerifiedChain, identity: KeriIdentity, wanted: ChainRequest) -> Claims:
    granted = [name for name in chain.capabilities if name in (wanted.capabilities or [name])]
    if wanted.capabilities and not granted:
        message = "requested_capabilities: None of them is in every link of the chain."
        raise Refusal(OAuthError.INVALID_SCOPE, message)
    return {
        "sub": chain.did,
        "keri_prefix": chain.did.removeprefix(keri.DID_PREFIX),
        "capabilities": granted,
        "act": {"sub": did_key(chain.device_key)},
        "veraid_member": str(identity.member),
    }


def _cross_check(
    github: GitHubClaim, chain: keri.VerifiedChain, proof: DpopProof | None, now: datetime
) -> Claims:
    try:
        verified = verify_github_token(github, proof, now)
    except Exception as error:
        refusal = as_refusal(error, OAuthError)
        event = "auths.exchange.github_cross_reference.failure"
        log.warning(event, sub=chain.did, error=_summary(refusal))
        raise refusal from None
    claims = {**actor_claims(verified), "github_actor": verified["actor"]}
    if isinstance(repository := verified.get("repository"), str):
        claims["github_repository"] = storable(repository, 255)
    return claims


def _grant(
    chain: keri.VerifiedChain,
    identity: KeriIdentity,
    wanted: ChainRequest,
    claims: Claims,
    *,
    has_proof: bool,
) -> Grant:
    member = identity.member
    return Grant(
        member=member,
        credential_path=identity.path,
        claims=claims,
        ends_at=chain.expires_at,
        ttl_seconds=wanted.ttl_seconds,
        repeats_key_id=True,
        details={
            "devices": [did_key(link.device_key) for link in chain.links],
            "deviceProof": has_proof,
        },
        unchanged=still_held(
            "keri_keriidentity",
            identity.id,
            member,
            "log.revision = %s AND org.oidc_bridge",
            identity.log.revision,
            joins=_LOG_AND_ORG,
        ),
        confirm=lambda: _confirm(chain, identity),
    )


def _summary(refusal: Refusal) -> str:
    return f"{refusal.error.code}: {refusal.description}"
