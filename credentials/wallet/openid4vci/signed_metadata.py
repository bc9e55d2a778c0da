"""An org's metadata as a JWT (OpenID4VCI, section 12.2.3), for the wallets that want it so."""

import hashlib
import json
from datetime import datetime, timedelta
from typing import NamedTuple

from django.http import HttpRequest
from django.utils import timezone

from authority import jose
from authority.api.negotiation import preference_for
from authority.keystores import KeyStoreError
from authority.outbound import TenantCache, on_behalf_of
from credentials.wallet.keys.lifecycle import active_key
from credentials.wallet.keys.operations import can_sign
from credentials.wallet.keys.signers import WalletIssuer, issuer_of
from credentials.wallet.openid4vci.metadata import Document
from orgs.models import Org

MEDIA_TYPE = "application/jwt"

# Anyone may ask for the metadata, and each signature may cost a call to the key store.
_REUSE_FOR = timedelta(seconds=60)
_MAX_CACHED_BYTES = 16 * 1024 * 1024
_HEADER_BYTES = 100  # This is room for `alg`, `typ` and `iat`.


class _Signed(NamedTuple):
    jwt: str
    content_sha256: bytes
    at: datetime


_signed: TenantCache[str, _Signed] = TenantCache(_MAX_CACHED_BYTES)


def signed_if_wanted(request: HttpRequest, org: Org, metadata: Document) -> str | None:
    """Return None to answer with JSON.

    A wallet must refuse metadata whose signer it does not trust, and some accept both forms
    whether or not they do. So such a wallet gets the JWT only if the org has chosen that.
    """
    as_jwt, as_json = (preference_for(request, each) for each in (MEDIA_TYPE, "application/json"))
    takes_jwt, takes_json = as_jwt[0] > 0, as_json[0] > 0
    if not takes_jwt or (takes_json and not (org.signed_metadata and as_jwt >= as_json)):
        return None
    try:
        return _signed_metadata(org, metadata)
    except KeyStoreError:
        if takes_json:
            return None
        raise


def _signed_metadata(org: Org, metadata: Document) -> str | None:
    """Return None if the org has no key that could give a good signature."""
    key, now = active_key(org, org.wallet_profile), timezone.now()
    if key is None or not can_sign(issuer := issuer_of(key, org.name), org):
        return None
    claims = {**metadata, "iss": issuer.iss, "sub": metadata["credential_issuer"]}
    content = json.dumps([issuer.signer.header, claims], separators=(",", ":")).encode()
    content_sha256 = hashlib.sha256(content).digest()
    with on_behalf_of(org.id):
        kept = _signed.get(org.name)
        if kept and kept.content_sha256 != content_sha256:
            kept = None
        if kept and now - _REUSE_FOR < kept.at <= now:
            return kept.jwt
        try:
            if not _fits(issuer, content):
                return None
            claims["iat"] = int(now.timestamp())
            jwt = jose.sign_jwt(issuer.signer, "openidvci-issuer-metadata+jwt", claims)
        except KeyStoreError:
            if kept:  # It still says what a new one would.
                return kept.jwt
            raise
        _signed.put(org.name, _Signed(jwt, content_sha256, now), size=len(jwt))
    return jwt


def _fits(issuer: WalletIssuer, content: bytes) -> bool:
    limit = issuer.max_message_bytes
    return not limit or (len(content) + _HEADER_BYTES) * 4 // 3 <= limit
