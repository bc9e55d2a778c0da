"""Wallets' routes, as OpenAPI describes them."""

from collections.abc import Iterable

from authority.api.schema import STRING, Json
from credentials.oauth.openapi import (
    form_body,
    json_answer,
    not_found,
    parameter,
    refusal_response,
    refusal_responses,
)
from credentials.wallet.errors import WalletError
from credentials.wallet.models.offers import Notification

STATUS_LIST_TYPE = "application/statuslist+jwt"

_INTEGER = {"type": "integer"}
_OBJECT = {"type": "object"}
_STRINGS = {"type": "array", "items": STRING}
_PAGE = {"content": {"text/html": {"schema": STRING}}}
_DPOP_ERRORS = (WalletError.INVALID_DPOP_PROOF, WalletError.USE_DPOP_NONCE)
_OUTAGES = (WalletError.SERVER_ERROR, WalletError.TEMPORARILY_UNAVAILABLE)


def operation(
    name: str, summary: str, answers: Json, errors: Iterable[WalletError] = (), **rest: object
) -> Json:
    refusals = refusal_responses([*errors, *_OUTAGES])
    return {
        "operationId": f"wallet_{name}",
        "summary": summary,
        "tags": ["wallets"],
        "responses": {**refusals, **answers},
        **rest,
    }


_ORG = parameter("org", "path", "The org's name.")
_DPOP = parameter("DPoP", "header", "A proof of the wallet's key (RFC 9449).", required=False)
_WALLET_HEADERS = [
    _DPOP,
    *(
        parameter(name, "header", "Needed if the org has `walletProviders`.", required=False)
        for name in ("OAuth-Client-Attestation", "OAuth-Client-Attestation-PoP")
    ),
]
_CLIENT_ERRORS = (
    WalletError.INVALID_REQUEST,
    WalletError.INVALID_AUTHORIZATION_DETAILS,
    *_DPOP_ERRORS,
    WalletError.INVALID_CLIENT,
)

_SERVER = {"200": json_answer("The metadata (RFC 8414).", issuer=STRING, token_endpoint=STRING)}
_NO_ISSUER = not_found("No org of this name has a wallet profile.")
_NO_KEYS = not_found("No org of this name has a key in use.")


def _at_an_org(shared: Json) -> Json:
    return {
        **shared,
        "summary": f"{shared['summary']}, at an org's own authorization server",
        "parameters": [_ORG, *shared["parameters"]],
        "responses": {**shared["responses"], **_NO_ISSUER},
    }


SHARED_AUTHORIZATION_SERVER = operation(
    "authorization_server",
    "Read the metadata of the authorization server that all orgs share",
    _SERVER,
)
AUTHORIZATION_SERVER = operation(
    "org_authorization_server",
    "Read the metadata of an org's own authorization server",
    {**_SERVER, **_NO_ISSUER},
    parameters=[_ORG],
)
_ISSUER = json_answer(
    "The issuer's metadata. It is signed if `Accept` allows `application/jwt` but not JSON. If the "
    "org has `signedMetadata`, it is signed unless `Accept` prefers JSON.",
    credential_issuer=STRING,
    credential_endpoint=STRING,
    credential_configurations_supported=_OBJECT,
)
_ISSUER["content"]["application/jwt"] = {"schema": STRING}
CREDENTIAL_ISSUER = operation(
    "credential_issuer",
    "Read what an org issues to wallets",
    {"200": _ISSUER, **_NO_ISSUER},
    parameters=[_ORG],
)
JWT_VC_ISSUER = operation(
    "jwt_vc_issuer",
    "Read the keys that verify an org's credentials, as a key set",
    {"200": json_answer("JWT VC Issuer Metadata.", issuer=STRING, jwks=_OBJECT), **_NO_KEYS},
    parameters=[_ORG],
)
DID_DOCUMENT = operation(
    "did_document",
    "Read the keys that verify an org's credentials",
    {
        "200": json_answer("The DID document.", id=STRING, assertionMethod=_STRINGS),
        **_NO_KEYS,
    },
    parameters=[_ORG],
)
OFFER = operation(
    "read_offer",
    "Read an offer",
    {
        "200": json_answer(
            "The offer.",
            credential_issuer=STRING,
            credential_configuration_ids=_STRINGS,
            grants=_OBJECT,
        ),
        **not_found("The offer is unknown, spent or expired."),
    },
    parameters=[parameter("offer_id", "path", "The secret from the offer's link.")],
)
PUSHED_REQUEST = operation(
    "push_request",
    "Push an authorization request for an offer",
    {"201": json_answer("The request's name.", request_uri=STRING, expires_in=_INTEGER)},
    [*_CLIENT_ERRORS, WalletError.INVALID_SCOPE],
    parameters=_WALLET_HEADERS,
    requestBody=form_body(
        [
            *("response_type", "client_id", "redirect_uri", "issuer_state"),
            *("code_challenge", "code_challenge_method"),
        ],
        ["scope", "authorization_details", "state", "dpop_jkt"],
    ),
)
ORG_PUSHED_REQUEST = _at_an_org(PUSHED_REQUEST)
_PAGE_ERRORS = {
    "400": {"description": "A page that says what is wrong.", **_PAGE},
    **{str(error.status): {"description": f"{error.meaning}.", **_PAGE} for error in _OUTAGES},
}
AUTHORIZE = operation(
    "authorize",
    "Show the page on which the holder approves a request",
    {"200": {"description": "The page.", **_PAGE}, **_PAGE_ERRORS},
    parameters=[
        parameter("client_id", "query", "The wallet that pushed the request."),
        parameter("request_uri", "query", "The answer to the pushed request."),
    ],
)
SUBMIT = operation(
    "submit_authorization",
    "Approve or deny a request",
    {"303": {"description": "To `redirect_uri`, with `code` or `error`."}, **_PAGE_ERRORS},
    requestBody=form_body(["request_uri", "decision"], ["tx_code"]),
)
TOKEN = operation(
    "token",
    "Exchange a pre-authorized code or an authorization code for an access token",
    {
        "200": json_answer(
            "A token for `/credential` and `/v1/notification`.",
            {"authorization_details": {"type": "array", "items": _OBJECT}},
            access_token=STRING,
            token_type={**STRING, "enum": ["Bearer", "DPoP"]},
            expires_in=_INTEGER,
        )
    },
    [*_CLIENT_ERRORS, WalletError.INVALID_GRANT, WalletError.UNSUPPORTED_GRANT_TYPE],
    parameters=_WALLET_HEADERS,
    requestBody=form_body(
        ["grant_type"],
        [
            *("pre-authorized_code", "tx_code", "code", "code_verifier", "redirect_uri"),
            *("client_id", "authorization_details"),
        ],
    ),
)
ORG_TOKEN = _at_an_org(TOKEN)
NONCE = operation(
    "nonce",
    "Get a nonce for proofs, and one for DPoP in the header DPoP-Nonce",
    {"200": json_answer("The nonce.", c_nonce=STRING)},
)
_CREDENTIAL_REQUEST = {
    "type": "object",
    "description": "It has one of the two ids, and either `proofs` of one type or a `proof`.",
    "properties": {
        "credential_configuration_id": STRING,
        "credential_identifier": STRING,
        "proofs": {"type": "object", "properties": {"jwt": _STRINGS, "attestation": _STRINGS}},
        "proof": {**_OBJECT, "description": "One proof, in the form of draft 15."},
    },
}
_CREDENTIALS = {
    "type": "array",
    "items": {"type": "object", "required": ["credential"], "properties": {"credential": STRING}},
}
CREDENTIAL = operation(
    "credential",
    "Collect an offer's credentials, one for each proved or attested key",
    {"200": json_answer("SD-JWT VCs.", credentials=_CREDENTIALS, notification_id=STRING)},
    [
        WalletError.INVALID_CREDENTIAL_REQUEST,
        WalletError.UNKNOWN_CREDENTIAL_CONFIGURATION,
        WalletError.UNKNOWN_CREDENTIAL_IDENTIFIER,
        WalletError.INVALID_ENCRYPTION_PARAMETERS,
        WalletError.INVALID_PROOF,
        WalletError.INVALID_NONCE,
        WalletError.CREDENTIAL_REQUEST_DENIED,
        *_DPOP_ERRORS,
        WalletError.INVALID_TOKEN,
        WalletError.RATE_LIMITED,
    ],
    security=[{"walletToken": []}],
    parameters=[_DPOP],
    requestBody={
        "required": True,
        "content": {"application/json": {"schema": _CREDENTIAL_REQUEST}},
    },
)
_NOTIFICATION_REQUEST = {
    "type": "object",
    "required": ["notification_id", "event"],
    "properties": {
        "notification_id": STRING,
        "event": {**STRING, "enum": Notification.values},
        "event_description": STRING,
    },
}
NOTIFICATION = operation(
    "notification",
    "Say what became of the credentials that a token collected",
    {
        "204": {"description": "It was recorded, now or before."},
        "401": refusal_response([WalletError.INVALID_TOKEN, WalletError.USE_DPOP_NONCE]),
    },
    [
        WalletError.INVALID_NOTIFICATION_REQUEST,
        WalletError.INVALID_NOTIFICATION_ID,
        WalletError.INVALID_DPOP_PROOF,
    ],
    security=[{"walletToken": []}],
    parameters=[_DPOP],
    requestBody={
        "required": True,
        "content": {"application/json": {"schema": _NOTIFICATION_REQUEST}},
    },
)
STATUS_LIST = operation(
    "status_list",
    "Read which credentials of a list are revoked",
    {
        "200": {"description": "A signed JWT.", "content": {STATUS_LIST_TYPE: {"schema": STRING}}},
        **not_found("No list has this id, or its key has been destroyed."),
    },
    parameters=[parameter("list_id", "path", "From a credential's `status` claim.")],
)
