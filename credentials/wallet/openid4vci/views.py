"""The routes that need no API key."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone

from authority import jose, sdjwt
from authority.api.handling import Handling
from authority.api.problems import Problem, ProblemType
from authority.api.schema import described
from authority.services import services
from credentials.oauth.forms import FormBody
from credentials.wallet.errors import wallet_route
from credentials.wallet.keys.lifecycle import published_keys
from credentials.wallet.keys.operations import find_issuing_org, find_org, no_such_issuer
from credentials.wallet.keys.signers import did_of, public_key_of
from credentials.wallet.models import OfferState
from credentials.wallet.offers.operations import find_offer, why_ended
from credentials.wallet.openid4vci import metadata, openapi, signed_metadata
from credentials.wallet.openid4vci.authorization import REQUEST_SECONDS, push_request
from credentials.wallet.openid4vci.credential import collect_credentials
from credentials.wallet.openid4vci.notification import take_notification
from credentials.wallet.openid4vci.token import TOKEN_SECONDS, grant_token
from credentials.wallet.server_tokens import digest, new_nonce
from credentials.wallet.status.lists import signed_status_list
from orgs.models import Org


@described(get=openapi.SHARED_AUTHORIZATION_SERVER)
@wallet_route("GET", "HEAD")
def shared_authorization_server(request: HttpRequest) -> HttpResponse:
    return JsonResponse(metadata.shared_authorization_server())


@described(get=openapi.AUTHORIZATION_SERVER)
@wallet_route("GET", "HEAD")
def authorization_server(request: HttpRequest, org: str) -> HttpResponse:
    return JsonResponse(metadata.authorization_server(find_issuing_org(org)))


@described(get=openapi.CREDENTIAL_ISSUER)
@wallet_route("GET", "HEAD")
def credential_issuer(request: HttpRequest, org: str) -> HttpResponse:
    issuer, headers = find_issuing_org(org), {"Vary": "Accept"}
    document = metadata.credential_issuer(issuer)
    if jwt := signed_metadata.signed_if_wanted(request, issuer, document):
        return HttpResponse(jwt, content_type=signed_metadata.MEDIA_TYPE, headers=headers)
    return JsonResponse(document, headers=headers)


@described(get=openapi.JWT_VC_ISSUER)
@wallet_route("GET", "HEAD")
def jwt_vc_issuer(request: HttpRequest, org: str) -> HttpResponse:
    issuer = find_org(org)
    return JsonResponse(metadata.jwt_vc_issuer(issuer, _public_keys(issuer)))


@described(get=openapi.DID_DOCUMENT)
@wallet_route("GET", "HEAD")
def did_document(request: HttpRequest, org: str) -> HttpResponse:
    issuer = find_org(org)
    return JsonResponse(sdjwt.did_document(did_of(issuer.name), _public_keys(issuer)))


def _public_keys(org: Org) -> list[jose.PublicKey]:
    if not (keys := published_keys(org)):
        raise no_such_issuer()
    return [public_key_of(key) for key in keys]


@described(Handling(is_page=False, has_secret_path=True), get=openapi.OFFER)
@wallet_route("GET", "HEAD")
def offer(request: HttpRequest, offer_id: str) -> HttpResponse:
    if found := find_offer(OfferState.OPEN, offer_id_sha256=digest(offer_id)):
        return JsonResponse(metadata.credential_offer(found))
    cause = (
        why_ended(offer_id_sha256=digest(offer_id)) or "The offer is unknown, or ended long ago."
    )
    raise Problem(ProblemType.NOT_FOUND, f"{cause} Ask for a new one.")


@described(post=openapi.PUSHED_REQUEST)
@wallet_route("POST")
def pushed_request(request: HttpRequest, org: str | None = None) -> HttpResponse:
    issuer = None if org is None else find_issuing_org(org)
    request_uri = push_request(request, FormBody.of_request(request), issuer)
    return _with_dpop_nonce({"request_uri": request_uri, "expires_in": REQUEST_SECONDS}, 201)


@described(post=openapi.TOKEN)
@wallet_route("POST")
def token(request: HttpRequest, org: str | None = None) -> HttpResponse:
    issuer = None if org is None else find_issuing_org(org)
    granted = grant_token(request, FormBody.of_request(request), issuer)
    answer = {"access_token": granted.jwt, "token_type": granted.type, "expires_in": TOKEN_SECONDS}
    details = {"authorization_details": granted.details} if granted.details else {}
    return _with_dpop_nonce({**answer, **details})


@described(post=openapi.NONCE)
@wallet_route("POST")
def nonce(request: HttpRequest) -> HttpResponse:
    return _with_dpop_nonce({"c_nonce": new_nonce()})


@described(post=openapi.CREDENTIAL)
def credential(request: HttpRequest) -> HttpResponse:
    # RFC 9449 has a resource challenge with a 401, but clients of this route expect a 400.
    return _challenging(_credential(request), 400)


@wallet_route("POST")
def _credential(request: HttpRequest) -> HttpResponse:
    issued, notification_id = collect_credentials(request)
    credentials = [{"credential": each} for each in issued]
    return _with_dpop_nonce({"credentials": credentials, "notification_id": notification_id})


@described(post=openapi.NOTIFICATION)
def notification(request: HttpRequest) -> HttpResponse:
    return _challenging(_notification(request), 401)


@wallet_route("POST")
def _notification(request: HttpRequest) -> HttpResponse:
    take_notification(request)
    response = HttpResponse(status=204)
    del response["Content-Type"]
    return response


def _challenging(response: HttpResponse, status: int) -> HttpResponse:
    """Give a demand for the DPoP nonce this status, and the header that wallets look for."""
    if response.status_code == 400 and "DPoP-Nonce" in response:
        response.status_code = status
        response["WWW-Authenticate"] = 'DPoP error="use_dpop_nonce"'
    return response


@described(get=openapi.STATUS_LIST)
@wallet_route("GET", "HEAD")
def status_list(request: HttpRequest, list_id: str) -> HttpResponse:
    return HttpResponse(signed_status_list(list_id), content_type=openapi.STATUS_LIST_TYPE)


def _with_dpop_nonce(document: metadata.Document, status: int = 200) -> HttpResponse:
    """It spares the wallet a challenge on its next request."""
    headers = {"DPoP-Nonce": services().dpop_nonces.issue(timezone.now())}
    return JsonResponse(document, status=status, headers=headers)
