"""A client of the OIDC bridge, and DPoP proofs."""

import base64
import hashlib
import json
import secrets
import time
from datetime import UTC, datetime, timedelta

from jose import jwt

from authority.veraid import (
    KLIENTO_SERVICE_OID,
    LocalKey,
    MemberIdBundle,
    kliento_plaintext,
    sign_as_member,
)
from tests.support.api import ok
from tests.support.jwts import base64url, signer, without_nones
from tests.support.tenants import private_key, public_key_base64

KEY_SET = "/.well-known/jwks.json"


class KlientoMember:
    """A member with a registered key and its member id bundle."""

    def __init__(self, admin, member_path, public_url, service_oid=KLIENTO_SERVICE_OID):
        body = {"publicKey": public_key_base64(private_key()), "serviceOid": service_oid}
        self.key = admin.create(f"{member_path}/public-keys", body)
        self.id_bundle = MemberIdBundle.from_der(admin.get(self.key["bundle"]).content)
        self.plaintext = kliento_plaintext(f"{public_url}/token")
        self._private_key = LocalKey(private_key())

    def sign(self, seconds=600, plaintext=None, **options):
        defaults = {
            "service_oid": KLIENTO_SERVICE_OID,
            "expires_at": datetime.now(UTC) + timedelta(seconds=seconds),
            "encapsulate": True,
        }
        plaintext = plaintext or self.plaintext
        return sign_as_member(plaintext, self.id_bundle, self._private_key, **defaults | options)


def encoded(bundle):
    return base64.b64encode(bundle).decode()


def ask(api, bundle, headers=None, **fields):
    return api.post("/token", {"subject_token": encoded(bundle), **fields}, headers=headers)


def verified(api, response, audience="sts.amazonaws.com"):
    """The claims of the token in an answer, verified with the published keys."""
    return jwt.decode(ok(response)["access_token"], api.read(KEY_SET), ["RS256"], audience=audience)


def key_id(response):
    return jwt.get_unverified_header(ok(response)["access_token"])["kid"]


def oauth_error(response):
    """The status and code of an answer, which must be a well-formed OAuth error."""
    assert response.headers["Content-Type"] == "application/json"
    assert response.headers["Cache-Control"] == "no-store"
    document, status = response.json(), response.status_code
    assert set(document) == {"error", "error_description"}, document
    assert document["error_description"]
    assert all(" " <= c <= "~" and c not in '"\\' for c in document["error_description"])
    assert (status == 401) == ("WWW-Authenticate" in response.headers)
    assert status not in (429, 503) or int(response.headers["Retry-After"]) > 0
    return status, document["error"]


def thumbprint(key=None):
    return _digest(json.dumps(_jwk(key or signer()), sort_keys=True, separators=(",", ":")))


def proof(method, url, nonce=None, token=None, key=None, **claims):
    key = key or signer()
    defaults = {
        "jti": secrets.token_hex(8),
        "htm": method,
        "htu": url,
        "iat": int(time.time()),
        "nonce": nonce,
        "ath": token and _digest(token),
    }
    return key.sign(without_nones(defaults | claims), typ="dpop+jwt", jwk=_jwk(key), kid=None)


def _jwk(key):
    return key.jwk(kid=None)


def _digest(text):
    return base64url(hashlib.sha256(text.encode()).digest())
