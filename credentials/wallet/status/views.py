"""Routes of the credentials that an org has issued."""

from django.db.models import Q, QuerySet
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request
from rest_framework.response import Response

from authority.api.problems import ProblemType, field_problem
from authority.db.ids import parse_id
from credentials.wallet import revocation
from credentials.wallet.models import IssuedCredential
from credentials.wallet.status.serializers import IssuedCredentialSerializer, RevokedSerializer
from orgs.access.routes import ManagementViewSet, Who, no_content, route
from orgs.access.scopes import Scope
from orgs.models import Org

HOLDER = OpenApiParameter("member", str, description="The holder's id or path.")


def held_by(request: Request, org: Org) -> Q:
    """The filter that the parameter `HOLDER` asks for."""
    if not (member := request.query_params.get("member", "").strip()):
        return Q()
    member_id = parse_id(member.removeprefix(f"{org.path}/members/"))
    if member_id is None:
        raise field_problem("member", "Send a member's id.")
    return Q(member_id=member_id)


class IssuedCredentialViewSet(ManagementViewSet):
    ordering = "-id"

    @route(
        Who.ORG_ADMIN,
        Scope.READ | Scope.OFFERS,
        "List the credentials issued to wallets, newest first",
        answer=IssuedCredentialSerializer(many=True),
        parameters=[HOLDER],
    )
    def list(self, request: Request, **_: str) -> Response:
        credentials = self._credentials().filter(held_by(request, self.org))
        return self.page(credentials, IssuedCredentialSerializer)

    @route(
        Who.ORG_ADMIN,
        Scope.READ | Scope.OFFERS,
        "Read the record of a wallet credential",
        ProblemType.ISSUED_CREDENTIAL_NOT_FOUND,
        answer=IssuedCredentialSerializer,
    )
    def retrieve(self, request: Request, **_: str) -> Response:
        return Response(IssuedCredentialSerializer(self._credential()).data)

    @route(
        Who.ORG_ADMIN,
        Scope.OFFERS,
        "Revoke a wallet credential for good",
        ProblemType.ISSUED_CREDENTIAL_NOT_FOUND,
    )
    def revoke(self, request: Request, **_: str) -> Response:
        revocation.revoke_credential(self.actor, self._credential())
        return no_content()

    @route(
        Who.ORG_ADMIN,
        Scope.OFFERS,
        "Revoke all of a member's wallet credentials, and withdraw their waiting offers",
        ProblemType.MEMBER_NOT_FOUND,
        answer=RevokedSerializer,
    )
    def revoke_all(self, request: Request, **_: str) -> Response:
        revoked = revocation.revoke_member_credentials(self.actor, self.member)
        return Response(RevokedSerializer(revoked).data)

    def _credentials(self) -> QuerySet[IssuedCredential]:
        issued = self.org.issued_credentials.select_related("type")
        return issued.defer("type__schema_json", "type__display_json")

    def _credential(self) -> IssuedCredential:
        return self.child(self._credentials(), revocation.credential_not_found)
