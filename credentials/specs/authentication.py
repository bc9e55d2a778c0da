"""A workload's way into the management API: a Kliento bundle from a spec that has `apiScopes`."""

from dataclasses import dataclass

from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from authority.api.origin import authorization
from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.veraid import (
    KLIENTO_SERVICE_OID,
    InvalidValue,
    SignatureBundle,
    VerificationError,
    decode_base64,
    verify_signature_bundle,
)
from authority.veraid.kliento_tokens import MAX_KLIENTO_BUNDLE_BYTES, read_kliento_plaintext
from credentials.exchange.records import NotExchanged, Withdrawn, find_exchanged
from credentials.models import SignatureSpec
from orgs.access.authentication import Authenticated, api_audiences
from orgs.access.callers import Caller
from orgs.models import Member


@dataclass(frozen=True)
class SpecBundle:
    signature_id: str
    org_key_der: bytes
    member: Member
    via: str
    scopes: list[str]

    def holder_now(self) -> Member:
        return _spec_behind(self.signature_id, self.org_key_der).member


class KlientoBundleAuthentication(BaseAuthentication):
    scheme_name = "klientoBundle"
    scheme = {
        "type": "apiKey",
        "in": "header",
        "name": "Authorization",
        "description": "`Kliento` and, in base64, a bundle from a spec that has `apiScopes`.",
    }

    def authenticate(self, request: Request) -> Authenticated:
        scheme, text = authorization(request)
        if scheme != "kliento":
            return None
        try:
            bundle = _verify(text)
        except (VerificationError, InvalidValue) as error:
            raise _refusal(str(error)) from None
        return Caller.holding(request, bundle), None


def _verify(text: str) -> SpecBundle:
    der = decode_base64(text)
    if len(der) > MAX_KLIENTO_BUNDLE_BYTES:
        raise _refusal(f"A Kliento bundle is at most {MAX_KLIENTO_BUNDLE_BYTES // 1024} KiB.")
    unverified = SignatureBundle.from_der(der)
    # Strangers are turned away before any cryptography: any domain can make a valid chain.
    id, key_der = unverified.signature.id, unverified.org_certificate.public_key_der
    spec = _spec_behind(id, key_der)
    anchors = current_config().trust_anchors
    signature = verify_signature_bundle(unverified, KLIENTO_SERVICE_OID, trust_anchors=anchors)
    audience, _ = read_kliento_plaintext(signature.plaintext)
    if audience not in api_audiences():
        raise _refusal(f"The bundle is for another audience than {api_audiences()[0]}.")
    return SpecBundle(id, key_der, spec.member, spec.via, spec.api_scopes or [])


def _spec_behind(signature_id: str, org_key_der: bytes) -> SignatureSpec:
    try:
        spec = find_exchanged(signature_id).spec
    except (NotExchanged, Withdrawn) as error:
        raise _refusal(str(error)) from None
    if not spec.api_scopes:
        raise _refusal("The spec behind this signature has no apiScopes.")
    if not spec.member.org.signing_keys.filter(public_key_der=org_key_der).exists():
        raise _refusal("The org no longer has the key that signed this. Get a new bundle.")
    return spec


def _refusal(detail: str) -> Problem:
    headers = {"WWW-Authenticate": "Kliento"}
    return Problem(ProblemType.INVALID_KLIENTO_BUNDLE, detail, headers=headers)
