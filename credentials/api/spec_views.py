"""Routes of a member's signature specs."""

from drf_spectacular.utils import OpenApiExample
from rest_framework.request import Request
from rest_framework.response import Response

from authority.api.bodies import read_json
from authority.api.problems import ProblemType
from credentials import specs
from credentials.api.serializers import (
    ANY_NEW_SPEC,
    EXAMPLE_SAVED_SPEC,
    EXAMPLE_SPEC,
    NewFlatSpecSerializer,
    NewSpecSerializer,
    SpecSerializer,
    TokenReportSerializer,
    TokenTrialSerializer,
    is_flat,
)
from credentials.dry_run import try_token
from credentials.models import SignatureSpec
from orgs.api.base import ManagementViewSet, Who, no_content, route

_NOT_FOUND = ProblemType.SIGNATURE_SPEC_NOT_FOUND


class SpecViewSet(ManagementViewSet):
    @route(Who.MEMBER, "List a member's signature specs", answer=SpecSerializer(many=True))
    def list(self, request: Request, **_: str) -> Response:
        return self.page(self.member.signature_specs.all(), SpecSerializer)

    @route(
        Who.MEMBER,
        "Create a signature spec",
        ProblemType.QUOTA_EXCEEDED,
        ProblemType.SIGNATURE_SPEC_INVALID_TTL,
        ProblemType.SIGNATURE_SPEC_MALFORMED_ISSUER,
        body=ANY_NEW_SPEC,
        examples=[
            OpenApiExample("Request", EXAMPLE_SPEC, request_only=True),
            OpenApiExample("Answer", EXAMPLE_SAVED_SPEC, response_only=True),
        ],
        answer=SpecSerializer,
    )
    def create(self, request: Request, **_: str) -> Response:
        body = read_json(request._request)
        fields = (NewFlatSpecSerializer if is_flat(body) else NewSpecSerializer).read(body)
        return Response(SpecSerializer(specs.create_spec(self.actor, self.member, **fields)).data)

    @route(Who.MEMBER, "Read a signature spec", _NOT_FOUND, answer=SpecSerializer)
    def retrieve(self, request: Request, **_: str) -> Response:
        return Response(SpecSerializer(self._spec()).data)

    @route(Who.MEMBER, "Delete a signature spec", _NOT_FOUND)
    def destroy(self, request: Request, **_: str) -> Response:
        specs.delete_spec(self.actor, self._spec())
        return no_content()

    @route(
        Who.MEMBER,
        "Show each check of a token, issuing and spending nothing",
        _NOT_FOUND,
        body=TokenTrialSerializer,
        answer=TokenReportSerializer,
    )
    def test(self, request: Request, **_: str) -> Response:
        checks = try_token(self._spec().id, self.read(TokenTrialSerializer)["token"])
        report = {"ok": all(check.ok for check in checks), "checks": checks}
        return Response(TokenReportSerializer(report).data)

    def _spec(self) -> SignatureSpec:
        return self.child(self.member.signature_specs.all(), specs.spec_not_found)
