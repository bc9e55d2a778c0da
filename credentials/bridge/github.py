"""The optional cross-check: does the caller also hold a GitHub Actions token for this actor?"""

from contextlib import suppress
from datetime import datetime

from authority.config import current_config
from authority.oidc import (
    ClaimCondition,
    InvalidToken,
    TokenPolicy,
    VerifiedClaims,
    issuer_of,
    peek_token,
    verify_token,
)
from authority.oidc.dpop_proofs import DpopProof
from authority.services import services
from authority.text import ascii_lower
from credentials.bridge.errors import OAuthError
from credentials.bridge.parameters import GitHubClaim, token_endpoint
from credentials.oauth.errors import Refusal


def verify_github_token(
    claim: GitHubClaim, proof: DpopProof | None, now: datetime
) -> VerifiedClaims:
    """Its `actor` is as GitHub spells it. Logins are the same in any case."""
    config = current_config()
    policy = TokenPolicy(
        _issuer_for(claim.unverified_token),
        (token_endpoint(),),
        (ClaimCondition.present("actor"),),
        is_certificate_checked=config.proxy_checks_certificates,
    )
    try:
        claims = verify_token(claim.unverified_token, policy, services().operator_key_sets, now=now)
    except InvalidToken as error:
        raise _invalid(str(error)) from None
    if claims.bound_key_thumbprint not in (None, proof and proof.thumbprint):
        raise _invalid("The token is bound to a key (cnf.jkt). Send a DPoP proof of that key.")
    if ascii_lower(claims["actor"]) != ascii_lower(claim.actor):
        raise _invalid("The token's `actor` claim is not github_actor.")
    return claims


def actor_claims(verified: VerifiedClaims) -> dict[str, str]:
    """A login on one GitHub server may be someone else's on another, so several need naming."""
    has_several = len(current_config().bridge_github_issuers) > 1
    return {"azp": verified["actor"], **({"github_issuer": verified.issuer} if has_several else {})}


def _issuer_for(unverified_token: str) -> str:
    """The token only picks among the operator's issuers. With none of them, it fails the first."""
    issuers = current_config().bridge_github_issuers
    with suppress(InvalidToken):
        if (named := issuer_of(peek_token(unverified_token))) in issuers:
            return str(named)
    return issuers[0]


def _invalid(description: str) -> Refusal:
    return Refusal(OAuthError.INVALID_GITHUB_TOKEN, f"github_oidc_token: {description}")
