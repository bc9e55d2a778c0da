"""Issues, reads and presents SD-JWT VCs, and checks their key binding (RFC 9901, section 4.3)."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from authority import jose
from authority.sdjwt.dids import is_key_did, key_id, key_of_did
from authority.sdjwt.disclosures import (
    NEVER_HIDDEN,
    SYNTAX_NAMES,
    Disclosed,
    apply_disclosures,
    digest,
    make_disclosure,
)
from authority.sdjwt.errors import InvalidClaims, InvalidDid, InvalidKeyBinding
from authority.sdjwt.status_lists import StatusReference

FORMAT = "dc+sd-jwt"
RESERVED_CLAIMS = NEVER_HIDDEN | SYNTAX_NAMES | {"iat"}
MAX_CREDENTIAL_LENGTH = 512 * 1024
_EARLIER_FORMAT = "vc+sd-jwt"  # SD-JWT VC, section 3.2.1, asks verifiers to accept this too.
_KEY_BINDING_TYPE = "kb+jwt"


def check_claims(claims: Mapping[str, Any]) -> None:
    """Refuse claims that a verifier would not read back as they were given."""
    if reserved := sorted(RESERVED_CLAIMS & claims.keys()):
        raise InvalidClaims(f"The claim {jose.quoted(reserved[0])} is reserved")
    if jose.is_too_deep(dict(claims)):
        raise InvalidClaims(f"The claims are nested more than {jose.MAX_DEPTH} deep")
    if any(map(_uses_syntax_name, claims.values())):
        raise InvalidClaims('The names "_sd", "_sd_alg" and "..." are reserved at every depth')
    try:
        jose.write_json(dict(claims))
    except ValueError:
        raise InvalidClaims("The claims hold an infinite number or broken Unicode") from None


def issue_credential(
    signer: jose.Signer,
    *,
    issuer: str,
    vct: str,
    claims: Mapping[str, Any],
    holder_key: jose.PublicKey,
    issued_at: datetime,
    expires_at: datetime,
    status: StatusReference | None,
    holder_did: str | None = None,
) -> str:
    """Every top-level claim becomes one disclosure.

    `holder_did` is a did:key or did:jwk of `holder_key`, by which the credential then names it.
    """
    check_claims(claims)
    disclosures = [make_disclosure(name, value) for name, value in claims.items()]
    payload = {
        "iss": issuer,
        "vct": vct,
        "iat": int(issued_at.timestamp()),
        "exp": int(expires_at.timestamp()),
        "cnf": _confirmation(holder_key, holder_did),
        **({"status": status.claim} if status else {}),
        "_sd_alg": "sha-256",
        **({"_sd": sorted(map(digest, disclosures))} if disclosures else {}),
    }
    return _join(jose.sign_jwt(signer, FORMAT, payload), disclosures)


def _confirmation(key: jose.PublicKey, did_url: str | None) -> dict[str, Any]:
    if did_url is None:
        return {"jwk": key.jwk}
    if key_of_did(did_url, any_kind=True) != key:
        raise InvalidDid("The holder's DID spells out another key than the holder's")
    return {"kid": key_id(did_url.partition("#")[0], key)}


@dataclass(frozen=True, repr=False)
class UnverifiedCredential:
    """A credential as issued, or as presented with a key binding. Nothing is checked yet."""

    jwt: jose.UnverifiedJwt
    disclosures: tuple[str, ...]
    key_binding: str  # The text is empty if there is no key binding.

    @property
    def issuer(self) -> str | None:
        """The `iss`, which an issuer may leave out if the header says who it is."""
        return self._text("iss") if "iss" in self.jwt.claims else None

    @property
    def vct(self) -> str:
        return self._text("vct")

    def verify(self, issuer_key: jose.PublicKey, now: datetime) -> None:
        """Check the issuer's signature, the type and the lifetime."""
        self.jwt.verify(
            issuer_key, _EARLIER_FORMAT if self.jwt.has_type(_EARLIER_FORMAT) else FORMAT
        )
        self.jwt.check_lifetime(now)
        self._text("vct")

    def disclose(self) -> Disclosed:
        return apply_disclosures(self.jwt.claims, self.disclosures)

    def with_only(self, disclosures: Iterable[str]) -> str:
        """The credential's text with these disclosures, and no key binding."""
        return _join(self.jwt.text, disclosures)

    def _text(self, claim: str) -> str:
        value = self.jwt.claims.get(claim)
        if not isinstance(value, str) or not value:
            raise jose.InvalidJwt(f'The credential has no "{claim}"')
        return value


def read_credential(text: object) -> UnverifiedCredential:
    if not isinstance(text, str) or "~" not in text or not text.isascii():
        raise jose.InvalidJwt(
            'The credential is not an SD-JWT: a JWT and disclosures, each ending in "~"'
        )
    if len(text) > MAX_CREDENTIAL_LENGTH:
        raise jose.InvalidJwt("The credential is larger than 512 KiB")
    jwt, *disclosures, key_binding = text.split("~")
    return UnverifiedCredential(jose.read_jwt(jwt, "credential"), tuple(disclosures), key_binding)


def _join(jwt: str, disclosures: Iterable[str]) -> str:
    return "~".join([jwt, *disclosures, ""])


def _uses_syntax_name(value: object) -> bool:
    if isinstance(value, dict):
        reserved = (SYNTAX_NAMES | {"_sd_alg"}) & value.keys()
        return bool(reserved) or any(map(_uses_syntax_name, value.values()))
    return isinstance(value, list) and any(map(_uses_syntax_name, value))


def present(
    credential: UnverifiedCredential,
    disclosures: Iterable[str],
    holder: jose.Signer,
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
    return text + jose.sign_jwt(holder, _KEY_BINDING_TYPE, claims)


def holder_key(credential: UnverifiedCredential) -> jose.PublicKey:
    match credential.jwt.claims:
        case {"cnf": {"jwk": jwk}}:
            return jose.PublicKey.from_jwk(jwk, any_kind=True)
        case {"cnf": {"kid": kid}} if is_key_did(kid):
            return key_of_did(kid, any_kind=True)
    raise InvalidKeyBinding(
        'The credential is bound to no key: it has no "cnf.jwk", '
        'and no "cnf.kid" that is a did:key or did:jwk'
    )


def verify_key_binding(
    credential: UnverifiedCredential, *, audience: str, nonce: str, now: datetime
) -> None:
    """Follow RFC 9901, section 7.3, step 5."""
    if not credential.key_binding:
        raise InvalidKeyBinding('The presentation has no key binding JWT after its last "~"')
    try:
        jwt = jose.read_jwt(credential.key_binding, "key binding JWT")
        jwt.verify(holder_key(credential), _KEY_BINDING_TYPE)
        jwt.check_recent(now)
        jwt.check_audience(audience)
        presented = _digest(credential, credential.with_only(credential.disclosures))
    except jose.JoseError as error:
        raise InvalidKeyBinding(str(error)) from None
    if jwt.claims.get("nonce") != nonce:
        raise InvalidKeyBinding('The key binding JWT has the "nonce" of another request')
    if jwt.claims.get("sd_hash") != presented:
        raise InvalidKeyBinding(
            'The key binding JWT\'s "sd_hash" is for other disclosures than those presented'
        )


def check_audience(claims: Mapping[str, Any], names: Collection[str]) -> None:
    """An issuer may limit a credential to some verifiers (RFC 9901, section 7.1, step 6)."""
    if "aud" in claims:
        allowed = claims["aud"] if isinstance(claims["aud"], list) else [claims["aud"]]
        if not any(name in allowed for name in names):
            raise InvalidKeyBinding('The credential\'s "aud" limits it to other verifiers')


def _digest(credential: UnverifiedCredential, text: str) -> str:
    return digest(text, credential.jwt.claims.get("_sd_alg", "sha-256"))
