from django.urls import path

from authority.api.handling import for_any_origin
from authority.api.schema import also_described
from credentials.wallet.keys.views import WalletViewSet
from credentials.wallet.offers.views import OfferViewSet, OrgOfferViewSet
from credentials.wallet.openid4vci import authorization_page, views
from credentials.wallet.openid4vci.openapi import ORG_PUSHED_REQUEST, ORG_TOKEN
from credentials.wallet.openid4vp.views import VerifierViewSet, presentation, request_object
from credentials.wallet.status.views import IssuedCredentialViewSet
from credentials.wallet.trust.views import (
    DidConfigurationViewSet,
    DidViewSet,
    LoginViewSet,
    TrustedIssuerViewSet,
)
from credentials.wallet.types.views import CredentialTypeViewSet, SchemaViewSet
from orgs.access.routes import CHANGEABLE_ITEM, COLLECTION, ITEM, MEMBER, ORG

_TYPES = f"{ORG}/credential-types"
_ISSUED = f"{ORG}/issued-credentials"

# Wallets and verifiers call these, and some of them run in a browser.
_PUBLIC = {
    "v1/offers/<str:offer_id>": views.offer,
    "v1/token": views.token,
    "v1/token/<str:org>": also_described(views.token, "of_org", post=ORG_TOKEN),
    "v1/nonce": views.nonce,
    "credential": views.credential,
    "v1/notification": views.notification,
    "v1/status-lists/<str:list_id>": views.status_list,
    "v1/par": views.pushed_request,
    "v1/par/<str:org>": also_described(views.pushed_request, "to_org", post=ORG_PUSHED_REQUEST),
    "v1/verifier/request/<str:request_id>": request_object,
    "v1/verifier/presentation": presentation,
    "schemas/<str:type>/<str:version>": SchemaViewSet.as_view({"get": "retrieve"}),
    ".well-known/oauth-authorization-server": views.shared_authorization_server,
    ".well-known/oauth-authorization-server/<str:org>": views.authorization_server,
    ".well-known/openid-credential-issuer/<str:org>": views.credential_issuer,
    ".well-known/jwt-vc-issuer/<str:org>": views.jwt_vc_issuer,
    ".well-known/did-configuration.json/<str:org>": DidConfigurationViewSet.as_view(
        {"get": "retrieve"}
    ),
}
# Some wallets append the well-known name to the identifier, as OpenID Connect does.
_APPENDED = {
    "openid-configuration": also_described(views.authorization_server, "as_openid"),
    "oauth-authorization-server": also_described(views.authorization_server, "appended"),
    "openid-credential-issuer": also_described(views.credential_issuer, "appended"),
    "jwt-vc-issuer": also_described(views.jwt_vc_issuer, "appended"),
}

urlpatterns = [
    path("v1/offers", OfferViewSet.as_view({"post": "create"})),
    *(path(route, for_any_origin(view)) for route, view in _PUBLIC.items()),
    path("v1/authorize", authorization_page.show),
    path("v1/authorize/submit", authorization_page.submit),
    path(f"{ORG}/wallet", WalletViewSet.as_view({"get": "retrieve", "patch": "update"})),
    path(f"{ORG}/wallet/rotate", WalletViewSet.as_view({"post": "rotate"})),
    path(_TYPES, CredentialTypeViewSet.as_view({**COLLECTION})),
    path(f"{_TYPES}/<str:id>", CredentialTypeViewSet.as_view({**CHANGEABLE_ITEM})),
    path(f"{ORG}/offers", OrgOfferViewSet.as_view({"get": "list"})),
    path(f"{ORG}/offers/<str:id>", OrgOfferViewSet.as_view({**ITEM})),
    path(
        f"{MEMBER}/issued-credentials/revoke",
        IssuedCredentialViewSet.as_view({"post": "revoke_all"}),
    ),
    path(_ISSUED, IssuedCredentialViewSet.as_view({"get": "list"})),
    path(f"{_ISSUED}/<str:id>", IssuedCredentialViewSet.as_view({"get": "retrieve"})),
    path(f"{_ISSUED}/<str:id>/revoke", IssuedCredentialViewSet.as_view({"post": "revoke"})),
    path("v1/verifier/authorization-request", VerifierViewSet.as_view({"post": "create"})),
    path("v1/verifier/result/<str:session_id>", VerifierViewSet.as_view({"get": "result"})),
    path(f"{ORG}/trusted-issuers", TrustedIssuerViewSet.as_view({**COLLECTION})),
    path(
        f"{ORG}/trusted-issuers/<str:id>", TrustedIssuerViewSet.as_view({**ITEM, "patch": "update"})
    ),
    path("v1/auth/login", LoginViewSet.as_view({"post": "create"})),
    path("v1/did", DidViewSet.as_view({"post": "register"})),
    path("v1/did/import", DidViewSet.as_view({"post": "import_linked"})),
    path("<str:org>/did.json", for_any_origin(views.did_document)),
    *(
        path(f"<str:org>/.well-known/{name}", for_any_origin(view))
        for name, view in _APPENDED.items()
    ),
]
