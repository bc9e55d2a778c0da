"""What every management route does first: learn who calls, and whether they may."""

import enum
from collections.abc import Callable
from typing import Any, TypeVar

import structlog
from django.db.models import Model, QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer
from rest_framework.viewsets import ViewSet

from authority.api.bodies import read_json
from authority.api.fields import Input
from authority.api.handling import Handling, Threads, handled_as
from authority.api.pagination import KeysetPagination
from authority.api.problems import Problem, ProblemType
from authority.db.ids import parse_id
from orgs.access.actors import Actor
from orgs.access.authentication import AUTHENTICATION_CLASSES
from orgs.access.callers import Caller, member_of
from orgs.access.scopes import ANY_SCOPE, Scope, require_scope
from orgs.models import Member, Org

Action = TypeVar("Action", bound=Callable[..., Any])
Row = TypeVar("Row", bound=Model)

MANAGEMENT = Handling(is_page=False, threads=Threads.MANAGEMENT)
MAKES_A_KEY = Handling(is_page=False, threads=Threads.KEY_CREATION)

_CALLER_PROBLEMS = (
    ProblemType.AUTHENTICATION_REQUIRED,
    ProblemType.JWT_VERIFICATION_INVALID_JWT,
    ProblemType.JWT_VERIFICATION_EXPIRED_JWT,
    ProblemType.API_KEY_INVALID,
    ProblemType.INVALID_KLIENTO_BUNDLE,
    ProblemType.INVALID_DPOP_PROOF,
    ProblemType.USE_DPOP_NONCE,
    ProblemType.FORBIDDEN,
    ProblemType.INSUFFICIENT_SCOPE,
    ProblemType.MEMBER_SUSPENDED,
    ProblemType.NOT_FOUND,
    ProblemType.JWT_VERIFICATION_JWKS_RETRIEVAL_ERROR,
)
_ANY_ROUTE = (ProblemType.INVALID_REQUEST, ProblemType.DATABASE_UNAVAILABLE)
_ANY_BODY = (
    ProblemType.MALFORMED_JSON,
    ProblemType.BODY_TOO_LARGE,
    ProblemType.UNSUPPORTED_MEDIA_TYPE,
)

ORG = "orgs/<str:org>"
MEMBER = f"{ORG}/members/<str:member_id>"

COLLECTION = {"get": "list", "post": "create"}
ITEM = {"get": "retrieve", "delete": "destroy"}
CHANGEABLE_ITEM = {**ITEM, "patch": "update"}

log = structlog.get_logger()


class Who(enum.Enum):
    PUBLIC = "anyone, with no credential"
    ANYONE = "any caller, who sees only what is theirs"
    SUPER_ADMIN = "super admins"
    ORG_ADMIN = "the org's admins"
    KEYS_ORG_ADMIN = "an org's admins, whose key picks the org"
    MEMBER = "the member and the org's admins"


def route(
    who: Who,
    scope: Scope,
    summary: str,
    *problems: ProblemType,
    body: Any = None,
    answer: Any = None,
    status: int = 200,
    handling: Handling | None = None,
    **schema: Any,
) -> Callable[[Action], Action]:
    """Say who may call an action and with which API keys, and document it.

    An action without this admits no one. A `handling` takes the place of the viewset's, for the
    whole path of the action.
    """
    of_path = {
        Who.ORG_ADMIN: [ProblemType.ORG_NOT_FOUND],
        Who.MEMBER: [ProblemType.ORG_NOT_FOUND, ProblemType.MEMBER_NOT_FOUND],
    }
    types = (*problems, *of_path.get(who, ()), *(_ANY_BODY if body else ()), *_ANY_ROUTE)
    schema.setdefault("responses", {204: None} if answer is None else {status: answer})

    opening = " or ".join(f"`{name}`" for name in (scope | Scope.MANAGE).names)
    keys = "" if scope == ANY_SCOPE else f"An API key needs the scope {opening}."

    def decorate(action: Action) -> Action:
        vars(action).update(who=who, scope=scope, problem_types=types, handling=handling)
        schema.setdefault("operation_id", action.__qualname__.replace("ViewSet.", "_").lower())
        return extend_schema(
            summary=summary,
            description=f"For {who.value}. {keys} {action.__doc__ or ''}".strip(),
            request=body,
            **schema,
        )(action)

    return decorate


class ManagementViewSet(ViewSet):
    """When an action runs, `org` and `member` are the path's, and the caller may use them."""

    authentication_classes = AUTHENTICATION_CLASSES
    permission_classes = ()
    pagination_class = KeysetPagination
    http_method_names = ["get", "head", "post", "patch", "delete"]
    ordering = "id"
    handling = MANAGEMENT
    caller_problems: tuple[ProblemType, ...] = _CALLER_PROBLEMS
    how_to_authenticate = "Send `Authorization: Bearer <token>`, or an API key as `X-API-Key`."

    caller: Caller
    actor: Actor
    org: Org
    member: Member

    @classmethod
    def as_view(cls, actions: Any = None, **options: Any) -> Callable[..., Any]:  # type: ignore[override]
        declared = [getattr(cls, name).handling for name in actions.values()]
        handling = next(filter(None, declared), cls.handling)
        return handled_as(handling)(super().as_view(actions, **options))

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        if request.method not in self.allowed_methods:
            self.http_method_not_allowed(request)
        super().initial(request, *args, **kwargs)
        if getattr(self, self.action).who is Who.PUBLIC:
            return
        caller: object = request.user
        if not isinstance(caller, Caller):
            raise Problem(ProblemType.AUTHENTICATION_REQUIRED, self.how_to_authenticate)
        self.caller, self.actor = caller, caller.acting_while(self.authorize)
        try:
            self.authorize(caller)
        except Problem as denial:
            log.info("access denied", caller=self.actor.name, reason=denial.type.slug)
            raise
        log.debug("access granted", caller=self.actor.name, via=self.actor.via)

    def authorize(self, caller: Caller) -> None:
        who, scope = (action := getattr(self, self.action)).who, action.scope
        require_scope(caller.scopes, scope)
        if who is Who.SUPER_ADMIN:
            caller.require_super_admin()
        elif who is Who.ORG_ADMIN:
            self.org = caller.administered_org(self.kwargs["org"])
            if "member_id" in self.kwargs:
                self.member = member_of(self.org, self.kwargs["member_id"])
        elif who is Who.KEYS_ORG_ADMIN:
            self.org = caller.administered_org(caller.org_of_key().name)
        elif who is Who.MEMBER:
            self.member = caller.managed_member(self.kwargs["org"], self.kwargs["member_id"])

    def read(self, shape: type[Input]) -> dict[str, Any]:
        return shape.read(read_json(self.request._request))

    def page(
        self,
        rows: QuerySet[Any],
        serializer: type[BaseSerializer[Any]],
        keep: Callable[[Any], object] | None = None,
    ) -> Response:
        paginator = self.pagination_class()
        page = list(filter(keep, paginator.paginate_queryset(rows, self.request, self)))
        return paginator.get_paginated_response(serializer(page, many=True).data)

    def child(self, rows: QuerySet[Row], not_found: Callable[[], Problem]) -> Row:
        """The row that the path's last id names, if it is among its parent's."""
        if row := rows.filter(pk=parse_id(self.kwargs["id"])).first():
            return row
        raise not_found()


def no_content() -> Response:
    return Response(status=204)
