"""`POST /awala`."""

from django.http import HttpRequest, HttpResponse

from authority.api.bodies import parse_json_object, read_body
from authority.api.middleware import require_method
from authority.api.problems import Problem, ProblemType
from authority.api.schema import STRING, Json, described, problem_responses
from awala import intake
from awala.access import require_middleware
from awala.dialects import return_address
from awala.messages import KeyImport, UnverifiedRequest
from orgs.audit import Actor

KEY_IMPORT_TYPE = "application/vnd.veraid-authority.member-public-key-import"
BUNDLE_REQUEST_TYPE = "application/vnd.veraid-authority.member-bundle-request"
# Apps written for earlier servers send these, and may be months from their next update.
_EARLIER_TYPES = {
    "application/vnd.veraid.member-public-key-import": KEY_IMPORT_TYPE,
    "application/vnd.veraid.member-bundle-request": BUNDLE_REQUEST_TYPE,
}


def _message(*required: str) -> Json:
    pda = {**STRING, "format": "byte", "description": "Required without `ce-` headers."}
    properties = {**dict.fromkeys(required, STRING), "awalaPda": pda}
    return {"schema": {"type": "object", "required": list(required), "properties": properties}}


_RECEIVE = {
    "operationId": "awala",
    "summary": "Take a member's message from the Awala middleware",
    "description": "As a CloudEvent in binary mode, or plain with a Parcel Delivery Authorisation.",
    "tags": ["awala"],
    "security": [{"sharedSecret": []}],
    "requestBody": {
        "required": True,
        "content": {
            KEY_IMPORT_TYPE: _message("publicKeyImportToken", "publicKey"),
            BUNDLE_REQUEST_TYPE: _message("publicKeyId", "memberBundleStartDate", "signature"),
        },
    },
    "responses": {
        "202": {"description": "The message is stored, and will be carried out."},
        **problem_responses(
            [
                ProblemType.MALFORMED_AWALA_MESSAGE,
                ProblemType.MALFORMED_JSON,
                ProblemType.INVALID_REQUEST,
                ProblemType.MALFORMED_PUBLIC_KEY,
                ProblemType.IMPORT_TOKEN_INVALID,
                ProblemType.BUNDLE_REQUEST_UNKNOWN_KEY,
                ProblemType.BUNDLE_REQUEST_INVALID_SIGNATURE,
                ProblemType.AUTHENTICATION_REQUIRED,
                ProblemType.FORBIDDEN,
                ProblemType.NOT_FOUND,
                ProblemType.BODY_TOO_LARGE,
                ProblemType.DATABASE_UNAVAILABLE,
            ]
        ),
    },
}


@described(post=_RECEIVE)
def receive(request: HttpRequest) -> HttpResponse:
    require_middleware(request)
    require_method(request, "POST")
    message_type = _message_type(request)
    fields = parse_json_object(read_body(request))
    address = return_address(request.headers, fields)
    actor = Actor.of_request(request, address.peer_id or "awala", "awala")
    if message_type == KEY_IMPORT_TYPE:
        intake.import_key(actor, KeyImport.parse(fields), address)
    else:
        intake.request_bundle(actor, UnverifiedRequest.parse(fields), address)
    response = HttpResponse(status=202)
    del response["Content-Type"]
    return response


def _message_type(request: HttpRequest) -> str:
    given = (request.content_type or "").lower()
    if given in (KEY_IMPORT_TYPE, BUNDLE_REQUEST_TYPE, *_EARLIER_TYPES):
        return _EARLIER_TYPES.get(given, given)
    detail = f"Set Content-Type to {KEY_IMPORT_TYPE} or {BUNDLE_REQUEST_TYPE}."
    raise Problem(ProblemType.MALFORMED_AWALA_MESSAGE, detail)
