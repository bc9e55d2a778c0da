"""Proofs that the caller holds the key that a token is bound to (RFC 9449)."""

import hmac
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from requests import RequestException
from requests.utils import unquote_unreserved
from urllib3.util import parse_url

from authority import jose
from authority.claim_conditions import is_text
from authority.oidc.checks import check_header, peek_token
from authority.oidc.errors import InvalidToken, OidcError
from authority.oidc.key_sets import is_private
from authority.oidc.verification_keys import VerificationKey

ALGORITHMS = ("ES256", "EdDSA", "Ed25519")

_MAX_JTI_LENGTH = 255
_NONCE = re.compile(r"([0-9]{1,12})\.[\w-]+", re.ASCII)
_DEFAULT_PORTS = {"http": 80, "https": 443}


class InvalidProof(OidcError):
    """The caller answers this with `invalid_dpop_proof`."""


class NonceRequired(InvalidProof):
    """The proof lacks only a current nonce. The caller answers `use_dpop_nonce`, with a new one."""


@dataclass(frozen=True)
class DpopProof:
    """The caller must refuse the same `jti` until after `expires_at`."""

    thumbprint: str
    jti: str
    expires_at: datetime


class DpopNonces:
    """Nonces that any replica with the same secret can check, with nothing stored."""

    def __init__(self, secret: bytes) -> None:
        self._key = hmac.digest(secret, b"DPoP nonces", "sha256")  # The secret has other uses.

    def issue(self, now: datetime) -> str:
        return self._nonce(int(now.timestamp()))

    def check(self, nonce: object, now: datetime) -> None:
        match = _NONCE.fullmatch(nonce) if isinstance(nonce, str) else None
        if not (
            match
            and hmac.compare_digest(match[0], self._nonce(int(match[1])))
            and _is_recent(int(match[1]), now)
        ):
            raise NonceRequired('The DPoP proof needs a current "nonce": see the DPoP-Nonce header')

    def _nonce(self, issued_at: int) -> str:
        tag = hmac.digest(self._key, b"%d" % issued_at, "sha256")
        return f"{issued_at}.{jose.to_base64url(tag)}"


def verify_proof(
    proof: str,
    *,
    method: str,
    url: str,
    nonces: DpopNonces,
    now: datetime,
    access_token: str | None = None,
) -> DpopProof:
    """Follow RFC 9449, section 4.3. Replay and the token's `cnf.jkt` are the caller's to check."""
    token = _parse(proof)
    thumbprint = _check_signature(token)
    _check_request(token.claims, method, url, access_token)
    jti, issued_at = token.claims.get("jti", ""), token.timestamp("iat")
    if not is_text(jti) or len(jti) > _MAX_JTI_LENGTH:
        raise InvalidProof(f'The DPoP proof needs a "jti" of 1 to {_MAX_JTI_LENGTH} characters')
    if issued_at is None or not _is_recent(issued_at, now):
        raise InvalidProof('The DPoP proof\'s "iat" is missing, too old or in the future')
    # The nonce is checked last, so that a client is asked to retry only when retrying will work.
    nonces.check(token.claims.get("nonce"), now)
    return DpopProof(
        thumbprint, jti, datetime.fromtimestamp(issued_at + jose.MAX_PROOF_AGE_SECONDS, UTC)
    )


def _parse(proof: str) -> jose.UnverifiedJwt:
    try:
        token = peek_token(proof)
        if error := check_header(token, ALGORITHMS).error:
            raise error
    except InvalidToken as error:
        raise InvalidProof(f"The DPoP proof is malformed. {error}") from None
    if not token.has_type("dpop+jwt"):
        raise InvalidProof('The DPoP proof\'s "typ" must be "dpop+jwt"')
    return token


def _check_signature(token: jose.UnverifiedJwt) -> str:
    """Return the thumbprint of the key that signed."""
    jwk = token.header.get("jwk", {})
    if is_private(jwk):
        raise InvalidProof('The DPoP proof\'s "jwk" is a private key: replace it')
    try:
        key = VerificationKey.from_jwk(jwk)
    except ValueError:
        raise InvalidProof('The DPoP proof\'s "jwk" is missing or unusable') from None
    if not key.signed(token):
        raise InvalidProof('The DPoP proof\'s signature does not match its "jwk"')
    return jose.thumbprint_of(jwk)


def _check_request(
    claims: Mapping[str, Any], method: str, url: str, access_token: str | None
) -> None:
    if claims.get("htm") != method:
        raise InvalidProof('The DPoP proof\'s "htm" is not the method of this request')
    target = _normalise(claims.get("htu"))
    if target is None or target != _normalise(url):
        raise InvalidProof('The DPoP proof\'s "htu" is not the URL of this request')
    if access_token is not None and claims.get("ath") != jose.sha256_base64url(access_token):
        raise InvalidProof('The DPoP proof\'s "ath" is not the digest of the access token')


def _normalise(url: object) -> tuple[object, ...] | None:
    """Normalise a URL by RFC 3986, sections 6.2.2 and 6.2.3, without its query and fragment."""
    if not isinstance(url, str):
        return None
    try:
        parts = parse_url(url)
        path = unquote_unreserved(parts.path or "/")
    except (ValueError, RequestException):
        return None
    port = _DEFAULT_PORTS.get(str(parts.scheme)) if parts.port is None else parts.port
    return parts.scheme, parts.auth, parts.host, port, path


def _is_recent(instant: float, now: datetime) -> bool:
    return -jose.MAX_CLOCK_SKEW_SECONDS <= now.timestamp() - instant <= jose.MAX_PROOF_AGE_SECONDS
