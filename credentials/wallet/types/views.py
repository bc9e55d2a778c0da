"""Routes of an org's credential types, and the public registry of schemas."""

from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request
from rest_framework.response import Response

from authority.api.bodies import read_json
from authority.api.problems import ProblemType, field_problem
from authority.veraid import normalize_org_name
from credentials.wallet.applications import PublicViewSet
from credentials.wallet.models import CredentialType
from credentials.wallet.types import operations
from credentials.wallet.types.serializers import (
    CredentialTypeChangeSerializer,
    CredentialTypeSerializer,
    NewCredentialTypeSerializer,
    TypeMetadataSerializer,
)
from orgs.access.routes import ManagementViewSet, Who, no_content, route
from orgs.access.scopes import ANY_SCOPE, Scope


class CredentialTypeViewSet(ManagementViewSet):
    @route(
        Who.ORG_ADMIN,
        Scope.READ | Scope.OFFERS | Scope.VERIFY,
        "List an org's credential types",
        answer=CredentialTypeSerializer(many=True),
    )
    def list(self, request: Request, **_: str) -> Response:
        return self.page(operations.live_types(self.org), CredentialTypeSerializer)

    @route(
        Who.ORG_ADMIN,
        Scope.MANAGE,
        "Define a credential type",
        ProblemType.EXISTING_CREDENTIAL_TYPE,
        ProblemType.QUOTA_EXCEEDED,
        body=NewCredentialTypeSerializer,
        answer=CredentialTypeSerializer,
    )
    def create(self, request: Request, **_: str) -> Response:
        fields = self.read(NewCredentialTypeSerializer)
        type = operations.create_type(self.actor, self.org, **fields)
        return Response(CredentialTypeSerializer(type).data)

    @route(
        Who.ORG_ADMIN,
        Scope.READ | Scope.OFFERS | Scope.VERIFY,
        "Read a credential type",
        ProblemType.CREDENTIAL_TYPE_NOT_FOUND,
        answer=CredentialTypeSerializer,
    )
    def retrieve(self, request: Request, **_: str) -> Response:
        return Response(CredentialTypeSerializer(self._type()).data)

    @route(
        Who.ORG_ADMIN,
        Scope.MANAGE,
        "Change how wallets draw a credential type",
        ProblemType.CREDENTIAL_TYPE_NOT_FOUND,
        ProblemType.QUOTA_EXCEEDED,
        body=CredentialTypeChangeSerializer,
    )
    def update(self, request: Request, **_: str) -> Response:
        """The list replaces the whole display, and null removes it. Nothing else can change."""
        type, body = self._type(), read_json(request)
        fields, shown = CredentialTypeChangeSerializer.read(body), CredentialTypeSerializer(type)
        for name in NewCredentialTypeSerializer().get_fields():
            if name != "display" and name in body and body[name] != shown.data[name]:
                raise field_problem(name, "Only the display can change. Define a new version.")
        if "display" in fields:
            operations.set_display(self.actor, self.org, type, fields["display"])
        return no_content()

    @route(
        Who.ORG_ADMIN,
        Scope.MANAGE,
        "Stop offering a credential type, whose schema stays public",
        ProblemType.CREDENTIAL_TYPE_NOT_FOUND,
    )
    def destroy(self, request: Request, **_: str) -> Response:
        operations.delete_type(self.actor, self.org, self._type())
        return no_content()

    def _type(self) -> CredentialType:
        return self.child(operations.live_types(self.org), operations.type_not_found)


class SchemaViewSet(PublicViewSet):
    @route(
        Who.PUBLIC,
        ANY_SCOPE,
        "Read a credential type, even a deleted one. This URL is its `vct`",
        ProblemType.CREDENTIAL_TYPE_NOT_FOUND,
        answer=TypeMetadataSerializer,
        parameters=[
            OpenApiParameter(
                "type", location="path", description="The org's name, a colon and the type's name."
            )
        ],
        operation_id="wallet_schema",
    )
    def retrieve(self, request: Request, type: str, version: str) -> Response:
        org_name, _, name = type.rpartition(":")
        try:
            types = CredentialType.objects.filter(org_name=normalize_org_name(org_name))
        except ValueError:
            raise operations.type_not_found() from None
        if operations.NAME.fullmatch(name) and operations.NAME.fullmatch(version):
            for found in types.filter(name=name, version=version):
                return Response(TypeMetadataSerializer(found).data)
        raise operations.type_not_found()
