"""Which values a signature spec may have."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from authority.api.fields import check_storable
from authority.api.problems import ProblemType, checking, field_problem
from authority.config import current_config
from authority.db.ids import parse_id
from authority.oidc import check_issuer_url
from authority.outbound import OutboundError
from authority.services import services
from authority.text import comparable_name
from authority.veraid import ATTESTATION_SERVICE_OID, KLIENTO_SERVICE_OID, VerificationError
from authority.veraid.kliento_tokens import read_kliento_plaintext
from credentials.exchange.plaintexts import Content
from credentials.exchange.policies import AUTH_TYPE, read_policy
from credentials.models import SignatureSpec
from orgs.access.authentication import api_audiences
from orgs.access.scopes import parse_scopes

MAX_NAME_LENGTH = 100
MAX_TTL_SECONDS = 3600
MAX_PLAINTEXT_BYTES = 8 * 1024
MAX_COPIED_CLAIMS = 20
_OUTPUT_NAME = re.compile(r"(?!/)[^\s=]{1,64}")
_MAX_CLAIM_NAME_LENGTH = 256
_MAX_AUTH_BYTES = 64 * 1024
_MAX_TOKEN_AGE_SECONDS = 366 * 86_400
_TRIMMED = ("providerIssuerUrl", "jwtSubjectClaim", "audience", "jwksUri")


def check_name(text: str | None) -> str | None:
    if text is None:
        return None
    name = unicodedata.normalize("NFC", text.strip()[: 4 * MAX_NAME_LENGTH + 1])
    has_controls = any(unicodedata.category(each) in ("Cc", "Cs") for each in name)
    if has_controls or len(name) > MAX_NAME_LENGTH or not comparable_name(name):
        message = f"Give 1 to {MAX_NAME_LENGTH} characters on one line, or no name."
        raise field_problem("name", message)
    if parse_id(name):
        raise field_problem("name", "Choose a name that cannot be taken for an id.")
    return name


def tidy_auth(auth: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in auth.items() if value is not None}
    trimmed = {name: given[name].strip() for name in _TRIMMED if name in given}
    return {"type": AUTH_TYPE, **given, **trimmed}


def check_auth(auth: Mapping[str, Any], exchange_url: str) -> None:
    for name, value in auth.items():
        with checking(f"auth.{name}"):
            check_storable(value)
    if len(json.dumps(auth)) > _MAX_AUTH_BYTES:
        raise field_problem("auth", f"Keep it within {_MAX_AUTH_BYTES // 1024} KiB of JSON.")
    if auth["type"] != AUTH_TYPE:
        raise field_problem("auth.type", f"Send {AUTH_TYPE}, or leave it out.")
    if not 1 <= auth.get("maxTokenAgeSeconds", 1) <= _MAX_TOKEN_AGE_SECONDS:
        raise field_problem("auth.maxTokenAgeSeconds", f"Choose 1 to {_MAX_TOKEN_AGE_SECONDS}.")
    if "jwks" in auth and "jwksUri" in auth:
        raise field_problem("auth.jwks", "Give either jwks or jwksUri, not both.")
    _check_subject(auth)
    with checking("auth.providerIssuerUrl", ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER):
        check_issuer_url(auth["providerIssuerUrl"])
    read_policy(auth, exchange_url)
    if "jwks" in auth and any(isinstance(key, dict) and "k" in key for key in auth["jwks"]["keys"]):
        raise field_problem("auth.jwks", "Remove the symmetric key: it is a secret, and of no use.")
    if "jwksUri" in auth:
        _check_reachable(auth, "jwksUri", ProblemType.INVALID_REQUEST)
    elif "jwks" not in auth:
        _check_reachable(auth, "providerIssuerUrl", ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER)


def _check_subject(auth: Mapping[str, Any]) -> None:
    if auth["jwtSubjectClaim"].removeprefix("/") in ("iss", "aud"):
        message = "Name a claim that tells workloads apart, such as sub: anyone can match this one."
        raise field_problem("auth.jwtSubjectClaim", message)
    if not auth["jwtSubjectValue"].strip():
        raise field_problem("auth.jwtSubjectValue", "Give the value that the claim must have.")


def _check_reachable(auth: Mapping[str, Any], name: str, type: ProblemType) -> None:
    try:
        services().tenant_http.check_url(auth[name])
    except OutboundError as error:
        raise field_problem(f"auth.{name}", str(error), type) from None


def check_plaintext(plaintext: bytes | None, service_oid: str) -> bytes:
    if service_oid == ATTESTATION_SERVICE_OID:
        if plaintext:
            message = "Leave it out: an attestation signs the files that the workload names."
            raise field_problem("plaintext", message)
        return b""
    if plaintext is None:
        raise field_problem("plaintext", "This field is required.")
    if len(plaintext) > MAX_PLAINTEXT_BYTES:
        raise field_problem("plaintext", f"Keep it within {MAX_PLAINTEXT_BYTES // 1024} KiB.")
    return plaintext


def check_copy_claims(
    names: Mapping[str, Any] | None, spec: SignatureSpec
) -> dict[str, str] | None:
    """The spec already has its service and its plaintext."""
    if not names:
        return None
    with checking("copyClaims"):
        if spec.service_oid not in (KLIENTO_SERVICE_OID, ATTESTATION_SERVICE_OID):
            raise ValueError("Only a spec for Kliento or for attestations can copy claims.")
        if len(names) > MAX_COPIED_CLAIMS:
            raise ValueError(f"Copy at most {MAX_COPIED_CLAIMS} claims.")
        for name, claim in names.items():
            _check_copied(name, claim)
        content = Content.read(spec.service_oid, bytes(spec.plaintext), names)
        if not spec.is_attestation:
            _check_fixed_claims(content.kliento_token, {"iss", *names})
    return dict(sorted(names.items()))


def _check_copied(name: str, claim: object) -> None:
    # A verifier names it as NAME=VALUE, and reads a name that starts with / as a JSON Pointer.
    if not _OUTPUT_NAME.fullmatch(name) or not name.isprintable():
        raise ValueError(
            "Give each output a name of 1 to 64 characters, with no space, no = and no first /."
        )
    if not isinstance(claim, str) or len(claim) > _MAX_CLAIM_NAME_LENGTH:
        raise ValueError(
            f'For "{name}", name a claim in at most {_MAX_CLAIM_NAME_LENGTH} characters.'
        )
    if name == "iss" and claim.removeprefix("/") != "iss":
        raise ValueError('The output "iss" is always the token\'s issuer. Choose another name.')


def _check_fixed_claims(token: Mapping[str, Any] | None, outputs: set[str]) -> None:
    if token is None:
        raise ValueError(
            'To take claims, the plaintext must be a Kliento token such as {"audience": "..."}.'
        )
    if both := sorted(outputs.intersection(token.get("claims") or ())):
        raise ValueError(f'The plaintext has the claim "{both[0]}" too. Remove one of the two.')


def check_api_scopes(scopes: Sequence[str] | None, spec: SignatureSpec) -> list[str] | None:
    """The spec already has its service and its plaintext."""
    if not scopes:
        return None
    if _kliento_audience(spec) not in api_audiences():
        url = current_config().public_url
        raise field_problem(
            "apiScopes", f"Only a Kliento spec for the audience {url} can have them."
        )
    return parse_scopes(scopes, "apiScopes")


def _kliento_audience(spec: SignatureSpec) -> str | None:
    with suppress(VerificationError):
        if spec.service_oid == KLIENTO_SERVICE_OID:
            return read_kliento_plaintext(bytes(spec.plaintext))[0]
    return None


def check_ttl(seconds: int | None) -> int:
    if seconds is None:
        return MAX_TTL_SECONDS
    if not 1 <= seconds <= MAX_TTL_SECONDS:
        message = f"Choose 1 to {MAX_TTL_SECONDS} seconds."
        raise field_problem("ttlSeconds", message, ProblemType.SIGNATURE_SPEC_INVALID_TTL)
    return seconds
