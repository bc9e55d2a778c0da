"""Kliento: a signature bundle as a token with which a client authenticates to a service."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from authority.dnssec import IANA, TrustAnchors
from authority.veraid.asn1.oids import KLIENTO_SERVICE_OID
from authority.veraid.bundles import SignatureBundle
from authority.veraid.errors import (
    InvalidValue,
    MalformedBundle,
    VerificationError,
    VerificationStep,
)
from authority.veraid.periods import When
from authority.veraid.verification import VerifiedSignature, verify_signature_bundle

MAX_KLIENTO_BUNDLE_BYTES = 16 * 1024


@dataclass(frozen=True, slots=True)
class KlientoToken:
    signature: VerifiedSignature
    claims: dict[str, Any]

    @property
    def signer(self) -> str:
        return self.signature.signer

    @property
    def id(self) -> str:
        return self.signature.id


def kliento_plaintext(audience: str, claims: Mapping[str, Any] | None = None) -> bytes:
    """What to sign, encapsulated and for `KLIENTO_SERVICE_OID`, to authenticate to `audience`."""
    token = {"audience": audience} | ({"claims": dict(claims)} if claims else {})
    try:
        return json.dumps(token, separators=(",", ":"), allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        raise InvalidValue(f"Kliento claims must be JSON values ({error}).") from None


def verify_kliento_bundle(
    bundle: bytes | SignatureBundle,
    audience: str,
    *,
    at: When = None,
    trust_anchors: TrustAnchors = IANA,
) -> KlientoToken:
    """Verify a Kliento bundle that is meant for `audience`, or raise `VerificationError`."""
    unverified = bundle if isinstance(bundle, SignatureBundle) else parse_kliento_bundle(bundle)
    signature = verify_signature_bundle(
        unverified, KLIENTO_SERVICE_OID, at=at, trust_anchors=trust_anchors
    )
    return read_kliento_token(signature, audience)


def parse_kliento_bundle(der: bytes) -> SignatureBundle:
    if len(der) > MAX_KLIENTO_BUNDLE_BYTES:
        raise MalformedBundle(f"a Kliento bundle is at most {MAX_KLIENTO_BUNDLE_BYTES // 1024} KiB")
    return SignatureBundle.from_der(der)


def read_kliento_token(signature: VerifiedSignature, audience: str) -> KlientoToken:
    """The token in a signature that has been verified for the Kliento service."""
    named_audience, claims = read_kliento_plaintext(signature.plaintext)
    if named_audience != audience:
        raise VerificationError(
            VerificationStep.TOKEN, f"The token is for another audience: sign one for {audience}."
        )
    try:
        json.dumps(claims, allow_nan=False)  # Python reads 1e999 as infinity, which JSON lacks.
    except (ValueError, RecursionError):
        message = "The token's claims hold too large a number, or are nested too deeply."
        raise VerificationError(VerificationStep.TOKEN, message) from None
    return KlientoToken(signature, claims)


def read_kliento_plaintext(plaintext: bytes) -> tuple[str, dict[str, Any]]:
    """The audience and the claims."""
    token = read_kliento_json(plaintext)
    return token["audience"], token.get("claims") or {}


def read_kliento_json(plaintext: bytes) -> dict[str, Any]:
    """The whole token, with any fields that Kliento does not define."""
    try:
        token = json.loads(plaintext.decode("utf-8-sig"), parse_constant=_refuse_constant)
    except (ValueError, RecursionError):
        token = None
    match token:
        case {"audience": str()} if isinstance(token.get("claims"), dict | None):
            return dict(token)
    raise VerificationError(
        VerificationStep.TOKEN,
        'The plaintext is not a Kliento token: sign the JSON {"audience": "...", "claims": {...}}.',
    )


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")
