"""Which keys a wallet's credentials are bound to, checked as OpenID4VCI's appendix F says."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from authority import jose, sdjwt
from credentials.oauth.errors import Refusal
from credentials.wallet import addresses
from credentials.wallet.errors import WalletError, refusing
from credentials.wallet.models import Offer
from credentials.wallet.openid4vci.clients import verify_from_provider
from credentials.wallet.server_tokens import is_current_nonce
from orgs.models import Org

BATCH_SIZE = 10
_MAX_ATTESTED_KEYS = 100


class Holder(NamedTuple):
    key: jose.PublicKey
    # A wallet that names its key by a DID looks for that DID in the credential.
    did: str | None = None


def proofs_in(request_body: Mapping[str, Any]) -> object:
    """Some wallets still send one `proof`, as draft 15 of OpenID4VCI allowed."""
    match request_body.get("proofs"), request_body.get("proof"):
        case None, {"proof_type": str(type), **members}:
            return {type: [members.get(type)]}
        case proofs, _:
            return proofs


def verify_proofs(proofs: object, offer: Offer, now: datetime) -> list[Holder]:
    """Return the holder of each credential to issue."""
    is_attested = bool(offer.org.wallet_providers_pem)
    with refusing(WalletError.INVALID_PROOF):
        match proofs:
            case {"jwt": [_, *_] as texts, **others} if not others:
                return _verify_jwts(texts, offer, now)
            case {"attestation": [text], **others} if is_attested and not others:
                keys = _verify_attestation(text, offer.org, now, must_expire=False)
                return _one_for_each(keys)
    if is_attested:
        raise _invalid_proof(
            "Send proofs as an object with one member: jwt, which lists them, "
            "or attestation, which lists one key attestation."
        )
    raise _invalid_proof("Send proofs as an object whose only member, jwt, lists them.")


def _verify_jwts(texts: list[Any], offer: Offer, now: datetime) -> list[Holder]:
    if len(texts) > BATCH_SIZE:
        raise Refusal(WalletError.INVALID_CREDENTIAL_REQUEST, f"Send at most {BATCH_SIZE} proofs.")
    proofs = [jose.read_jwt(text, "proof") for text in texts]
    holders = [_verify_jwt(proof, offer, now) for proof in proofs]
    if not offer.org.wallet_providers_pem:
        return holders  # Nobody whom the org trusts vouches for any further key.
    attested: list[jose.PublicKey] = []
    for proof, holder in zip(proofs, holders, strict=True):
        keys = _verify_attestation(_attestation_in(proof), offer.org, now, must_expire=True)
        if holder.key not in keys:
            raise _invalid_proof("The proof's key is not among the attested_keys.")
        attested += keys
    # A wallet may pair the credentials with its keys by their order: that of its one attestation,
    # or that of its several proofs. No key that signed a proof is left out.
    is_in_order = len(holders) == 1 and holders[0].key in attested[:BATCH_SIZE]
    return _one_for_each(attested if is_in_order else [*(each.key for each in holders), *attested])


def _one_for_each(keys: list[jose.PublicKey]) -> list[Holder]:
    """An issuer may issue fewer credentials than there are keys (section 8.3)."""
    return [Holder(key) for key in dict.fromkeys(keys)][:BATCH_SIZE]


def _verify_jwt(proof: jose.UnverifiedJwt, offer: Offer, now: datetime) -> Holder:
    holder = _named_holder(proof)
    proof.verify(holder.key, "openid4vci-proof+jwt")
    proof.check_audience(addresses.issuer_url(offer.org.name))
    proof.check_recent(now)
    if offer.client_id and proof.claims.get("iss", offer.client_id) != offer.client_id:
        raise _invalid_proof("The proof's iss must be the token request's client_id, or left out.")
    _check_nonce(proof)
    return holder


def _named_holder(proof: jose.UnverifiedJwt) -> Holder:
    kid: Any = proof.header.get("kid")
    if "jwk" in proof.header:
        key = jose.PublicKey.from_jwk(proof.header["jwk"])
        if sdjwt.is_key_did(kid) and sdjwt.key_of_did(kid) != key:
            raise _invalid_proof("The proof's jwk and kid name different keys.")
        return Holder(key)
    if sdjwt.is_key_did(kid):
        return Holder(sdjwt.key_of_did(kid), kid)
    if isinstance(kid, str) and re.fullmatch("[0-9]{1,3}", kid):
        keys = _attested_keys(jose.read_jwt(_attestation_in(proof), "key attestation"))
        if int(kid) < len(keys):
            return Holder(keys[int(kid)])
    raise _invalid_proof(
        "The proof needs a jwk, or a kid that is a did:key, a did:jwk or an attested key's index."
    )


def _attestation_in(proof: jose.UnverifiedJwt) -> object:
    if "key_attestation" not in proof.header:
        raise _invalid_proof("The proof needs a key_attestation header from the wallet's provider.")
    return proof.header["key_attestation"]


def _verify_attestation(
    text: object, org: Org, now: datetime, *, must_expire: bool
) -> list[jose.PublicKey]:
    """Only an attestation that comes inside a proof needs an `exp` (appendix D.1)."""
    attestation = jose.read_jwt(text, "key attestation")
    verify_from_provider(attestation, "key-attestation+jwt", org, now, must_expire=must_expire)
    if attestation.time("iat") is None:
        raise _invalid_proof("The key attestation has no iat.")
    keys = _attested_keys(attestation)
    _check_nonce(attestation)
    return keys


def _attested_keys(attestation: jose.UnverifiedJwt) -> list[jose.PublicKey]:
    jwks = attestation.claims.get("attested_keys")
    if not isinstance(jwks, list) or not 1 <= len(jwks) <= _MAX_ATTESTED_KEYS:
        raise _invalid_proof(f"The key attestation needs 1 to {_MAX_ATTESTED_KEYS} attested_keys.")
    return [jose.PublicKey.from_jwk(jwk) for jwk in jwks]


def _check_nonce(jwt: jose.UnverifiedJwt) -> None:
    nonce = jwt.claims.get("nonce")
    if not isinstance(nonce, str) or not nonce:
        raise _invalid_proof(f"The {jwt.name} has no nonce. Get one from /v1/nonce.")
    if not is_current_nonce(nonce):
        detail = f"The {jwt.name}'s nonce is not ours, or has expired. Get one from /v1/nonce."
        raise Refusal(WalletError.INVALID_NONCE, detail)


def _invalid_proof(description: str) -> Refusal:
    return Refusal(WalletError.INVALID_PROOF, description)
