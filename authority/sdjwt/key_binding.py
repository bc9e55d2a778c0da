"""The holder's proof that it made a presentation for one request (RFC 9901, section 4.3)."""

from collections.abc import Iterable
from datetime import datetime

from authority.sdjwt.credentials import UnverifiedCredential
from authority.sdjwt.curve_keys import PublicKey, Signer
from authority.sdjwt.disclosures import digest
from authority.sdjwt.errors import InvalidKeyBinding, SdJwtError
from authority.sdjwt.jwts import read_jwt, sign_jwt

_TYPE = "kb+jwt"


def present(
    credential: UnverifiedCredential,
    disclosures: Iterable[str],
    holder: Signer,
    *,
    audience: str,
    nonce: str,
    now: datetime,
) -> str:
    text = credential.with_only(disclosures)
    claims = {
        "iat": int(now.timestamp()),
        "aud": audience,
        "nonce": nonce,
        "sd_hash": _digest(credential, text),
    }
    return text + sign_jwt(holder, _TYPE, claims)


def holder_key(credential: UnverifiedCredential) -> PublicKey:
    match credential.jwt.claims:
        case {"cnf": {"jwk": jwk}}:
            return PublicKey.from_jwk(jwk)
    raise InvalidKeyBinding('The credential is bound to no key: it has no "cnf.jwk"')


def verify_key_binding(
    credential: UnverifiedCredential, *, audience: str, nonce: str, now: datetime
) -> None:
    """Follow RFC 9901, section 7.3, step 5."""
    if not credential.key_binding:
        raise InvalidKeyBinding('The presentation has no key binding JWT after its last "~"')
    try:
        jwt = read_jwt(credential.key_binding, "key binding JWT")
        jwt.verify(holder_key(credential), _TYPE)
        jwt.check_recent(now)
        jwt.check_audience(audience)
        presented = _digest(credential, credential.with_only(credential.disclosures))
    except SdJwtError as error:
        raise InvalidKeyBinding(str(error)) from None
    if jwt.claims.get("nonce") != nonce:
        raise InvalidKeyBinding('The key binding JWT has the "nonce" of another request')
    if jwt.claims.get("sd_hash") != presented:
        raise InvalidKeyBinding(
            'The key binding JWT\'s "sd_hash" is for other disclosures than those presented'
        )


def _digest(credential: UnverifiedCredential, text: str) -> str:
    return digest(text, credential.jwt.claims.get("_sd_alg", "sha-256"))
