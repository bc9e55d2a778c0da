"""Reads an issuer's metadata, which may be signed (OpenID4VCI 1.0, section 12.2.3)."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from cryptography import x509

from authority import jose, sdjwt
from authority.client.errors import RequestFailed
from authority.client.holder.wallet_http import WalletHttp
from authority.client.http import parse_json


class UnknownSigner(jose.InvalidJwt):
    """Someone other than the issuer signed the metadata, and no root was given to judge them by."""


def fetch_issuer_metadata(
    http: WalletHttp, url: str, issuer: str, roots: Sequence[x509.Certificate]
) -> Any:
    """With `roots`, the metadata must be signed under one of them."""
    accept = "application/jwt" if roots else "application/jwt, application/json"
    content = http.get(url, accept).strip()
    if content.startswith(b"ey"):
        text = content.decode(errors="replace")
        try:
            return verify_metadata(text, issuer, roots, lambda: http.read(f"{issuer}/did.json"))
        except UnknownSigner:
            return http.read(url)  # Every issuer also serves its metadata unsigned.
    if roots:
        raise RequestFailed("The issuer did not sign its metadata, so --root cannot vouch for it.")
    return parse_json(content)


def verify_metadata(
    text: str, issuer: str, roots: Sequence[x509.Certificate], fetch_did: Callable[[], object]
) -> dict[str, Any]:
    """Without `roots`, the signer must be the issuer itself, and only TLS vouches for that."""
    jwt, now = jose.read_jwt(text, "signed metadata"), datetime.now(UTC)
    if roots:
        if "x5c" not in jwt.header:
            raise jose.InvalidJwt("The metadata is signed with no certificate, so under no root")
        chain = sdjwt.Chain.from_x5c(jwt.header.get("x5c"))
        chain.verify(roots, now)
        chain.check_name(issuer)
        key = chain.public_key
    else:
        key = _issuers_own_key(jwt, issuer, fetch_did)
    jwt.verify(key, "openidvci-issuer-metadata+jwt")
    jwt.check_lifetime(now)
    if jwt.claims.get("sub") != issuer or jwt.time("iat") is None:
        raise jose.InvalidJwt(f'The signed metadata needs an "iat", and the "sub" {issuer}')
    return dict(jwt.claims)


def _issuers_own_key(
    jwt: jose.UnverifiedJwt, issuer: str, fetch_did: Callable[[], object]
) -> jose.PublicKey:
    did, kid = sdjwt.did_web(issuer), jwt.header.get("kid")
    if isinstance(kid, str) and kid.startswith(f"{did}#"):
        return sdjwt.key_in_document(fetch_did(), did, kid)
    try:
        chain = sdjwt.Chain.from_x5c(jwt.header.get("x5c"))
        chain.check_name(issuer)
    except sdjwt.InvalidChain:
        raise UnknownSigner("The metadata is not signed by its issuer") from None
    return chain.public_key
