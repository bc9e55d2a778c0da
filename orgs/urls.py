from django.urls import path

from orgs.access.routes import CHANGEABLE_ITEM, COLLECTION, ITEM, MEMBER, ORG
from orgs.access.views import protected_resource
from orgs.audit.views import CertificateViewSet, EventViewSet, certificate_search
from orgs.keys.views import SigningKeyViewSet
from orgs.members.api_keys.views import ApiKeyViewSet
from orgs.members.import_tokens.views import ImportTokenViewSet
from orgs.members.imports.views import MemberImportViewSet
from orgs.members.public_keys.views import PublicKeyViewSet
from orgs.members.views import MemberViewSet
from orgs.views import OrgViewSet
from orgs.withdrawals.views import WithdrawalViewSet

urlpatterns = [
    path(".well-known/oauth-protected-resource", protected_resource),
    path("me", MemberViewSet.as_view({"get": "me"})),
    path("member-ids", MemberViewSet.as_view({"get": "find"})),
    path("orgs", OrgViewSet.as_view({**COLLECTION})),
    path(ORG, OrgViewSet.as_view({**CHANGEABLE_ITEM})),
    path(f"{ORG}/dns", OrgViewSet.as_view({"get": "dns"})),
    path(f"{ORG}/withdrawals", WithdrawalViewSet.as_view({"get": "list"})),
    path(f"{ORG}/withdrawals/settle", WithdrawalViewSet.as_view({"post": "settle"})),
    path(f"{ORG}/events", EventViewSet.as_view({"get": "list"})),
    path(f"{ORG}/signing-keys", SigningKeyViewSet.as_view({**COLLECTION})),
    path(f"{ORG}/signing-keys/<str:id>", SigningKeyViewSet.as_view({**ITEM})),
    path(f"{ORG}/signing-keys/<str:id>/activate", SigningKeyViewSet.as_view({"post": "activate"})),
    path(f"{ORG}/public-keys", PublicKeyViewSet.as_view({"get": "list_for_org"})),
    path(f"{ORG}/members", MemberViewSet.as_view({**COLLECTION})),
    path(f"{ORG}/member-imports", MemberImportViewSet.as_view({"post": "create"})),
    path(MEMBER, MemberViewSet.as_view({**CHANGEABLE_ITEM})),
    path(f"{MEMBER}/public-keys", PublicKeyViewSet.as_view({**COLLECTION})),
    path(f"{MEMBER}/public-keys/<str:id>", PublicKeyViewSet.as_view({**ITEM})),
    path(f"{MEMBER}/public-key-import-tokens", ImportTokenViewSet.as_view({**COLLECTION})),
    path(f"{MEMBER}/public-key-import-tokens/<str:id>", ImportTokenViewSet.as_view({**ITEM})),
    path(f"{MEMBER}/api-keys", ApiKeyViewSet.as_view({**COLLECTION})),
    path(f"{MEMBER}/api-keys/<str:id>", ApiKeyViewSet.as_view({**ITEM})),
    path(f"{MEMBER}/api-keys/<str:id>/rotate", ApiKeyViewSet.as_view({"post": "rotate"})),
    # This path is not under the member's, because the member may be gone, like the key.
    path(f"{ORG}/api-keys/<str:id>/changes", EventViewSet.as_view({"get": "of_api_key"})),
    path(f"{ORG}/public-keys/<str:id>/changes", EventViewSet.as_view({"get": "of_public_key"})),
    path(f"{ORG}/signature-specs/<str:id>/changes", EventViewSet.as_view({"get": "of_spec"})),
    path("certs", certificate_search("certificate_list")),
    # Where directory clients look for it.
    path("v1/certs", certificate_search("certificate_list_v1")),
    path("api/v1/certs", certificate_search("certificate_list_api_v1")),
    path("certs/<str:serial>", CertificateViewSet.as_view({"get": "retrieve"})),
]
