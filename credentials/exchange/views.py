"""The exchange URL."""

from django.http import HttpRequest, HttpResponse

from authority.api.middleware import require_method
from authority.api.negotiation import der_response
from authority.api.problems import Problem, ProblemType
from authority.api.schema import STRING, Json, described, problem_responses
from authority.veraid.statements import HEX_DIGITS, MAX_NAME_LENGTH, MAX_SUBJECTS
from credentials.exchange.lookup import find_spec
from credentials.exchange.operations import exchange
from credentials.recording import CANNOT_ISSUE

SIGNATURE_BUNDLE_TYPE = "application/vnd.veraid.signature-bundle"
_PROBLEMS = (
    ProblemType.JWT_VERIFICATION_INVALID_JWT,
    ProblemType.JWT_VERIFICATION_EXPIRED_JWT,
    ProblemType.INVALID_DPOP_PROOF,
    ProblemType.USE_DPOP_NONCE,
    ProblemType.SIGNATURE_BUNDLE_ISSUANCE_SPEC_NOT_FOUND,
    ProblemType.SIGNATURE_SPEC_DISABLED,
    ProblemType.METHOD_NOT_ALLOWED,
    ProblemType.CLAIMS_NOT_COPIED,
    ProblemType.JWT_VERIFICATION_JWKS_RETRIEVAL_ERROR,
    *CANNOT_ISSUE,
)
_BODY_PROBLEMS = (
    ProblemType.INVALID_REQUEST,
    ProblemType.MALFORMED_JSON,
    ProblemType.BODY_TOO_LARGE,
    ProblemType.UNSUPPORTED_MEDIA_TYPE,
)


def _operation(name: str, summary: str, signed: str, *problems: ProblemType) -> Json:
    return {
        "operationId": name,
        "summary": summary,
        "tags": ["exchange"],
        "security": [{"workloadToken": []}],
        "parameters": [{"name": "spec_id", "in": "path", "required": True, "schema": STRING}],
        "responses": {
            "200": {
                "description": f"An organisation signature over {signed}.",
                "content": {
                    SIGNATURE_BUNDLE_TYPE: {"schema": {**STRING, "format": "binary"}},
                    f"{SIGNATURE_BUNDLE_TYPE}+base64": {"schema": {**STRING, "format": "byte"}},
                },
            },
            **problem_responses([*_PROBLEMS, *problems]),
        },
    }


def _closed(properties: Json, **rules: object) -> Json:
    return {"type": "object", "properties": properties, "additionalProperties": False, **rules}


_DIGESTS = {name: {**STRING, "pattern": f"^[0-9a-fA-F]{{{n}}}$"} for name, n in HEX_DIGITS.items()}
_SUBJECT = _closed(
    {
        "name": {**STRING, "minLength": 1, "maxLength": MAX_NAME_LENGTH},
        "digest": _closed(_DIGESTS, minProperties=1),
    },
    required=["name", "digest"],
)
_FILES = {
    "schema": _closed(
        {"subject": {"type": "array", "items": _SUBJECT, "minItems": 1, "maxItems": MAX_SUBJECTS}},
        required=["subject"],
    ),
    "example": {"subject": [{"name": "app-1.2.whl", "digest": {"sha256": "9f" * 32}}]},
}
_EXCHANGE = _operation(
    "exchange", "Exchange a workload's OIDC token for a signature bundle", "the spec's plaintext"
)
_ATTEST = {
    **_operation(
        "attest",
        "Exchange a workload's OIDC token and its files' digests for an attestation",
        "an in-toto statement",
        *_BODY_PROBLEMS,
    ),
    "requestBody": {"required": True, "content": {"application/json": _FILES}},
}


@described(get=_EXCHANGE, post=_ATTEST)
def signature_bundle(request: HttpRequest, spec_id: str) -> HttpResponse:
    """A plain view: every workload waits on it, and it needs nothing of DRF."""
    if request.method not in ("GET", "POST"):
        require_method(request, _method_of(spec_id))
    return der_response(request, exchange(request, spec_id).der, SIGNATURE_BUNDLE_TYPE)


def _method_of(spec_id: str) -> str:
    try:
        return find_spec(spec_id).content.method
    except Problem:
        return "GET"
