"""Describing routes in OpenAPI, their problems included."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiExample, extend_schema_serializer

from authority.api.handling import FOR_PROGRAMS, Handling, routes
from authority.api.problems import CONTENT_TYPE, Problem, ProblemType

T = TypeVar("T")
Json = dict[str, Any]

STRING = {"type": "string"}
_PROBLEM = {
    "type": "object",
    "description": "Why the request was refused (RFC 9457).",
    "required": ["type", "title", "status", "detail"],
    "properties": {
        "type": STRING,
        "title": STRING,
        "status": {"type": "integer"},
        "detail": STRING,
        "errors": {"type": "object", "additionalProperties": {"type": "array", "items": STRING}},
        "diagnosis": {**STRING, "description": "What is wrong in DNS."},
    },
}
_BEARER = {"type": "http", "scheme": "bearer"}
_PLAIN_SECURITY_SCHEMES = {
    "workloadToken": {
        **_BEARER,
        "description": "The OIDC token of a workload's platform, such as the sandbox's `TOKEN`.",
    },
    "walletToken": {**_BEARER, "description": "From `/v1/token`. A bound one needs DPoP."},
    "sharedSecret": {**_BEARER, "description": "A secret from the server's settings."},
}


class ProblemAwareSchema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> Json | None:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            action = getattr(self.view, vars(self.view)["action"])
            types = (*action.problem_types, *getattr(self.view, "caller_problems", ()))
            operation["responses"].update(problem_responses(types))
        return operation


def problem_responses(types: Iterable[ProblemType]) -> Json:
    """OpenAPI responses by status, each with an example of every problem that has it."""
    by_status: dict[int, list[ProblemType]] = {}
    for type in dict.fromkeys(types):
        by_status.setdefault(type.status, []).append(type)
    return {str(status): _problem_response(by_status[status]) for status in sorted(by_status)}


def _problem_response(types: list[ProblemType]) -> Json:
    examples = {t.slug: {"value": Problem(t, "What to do about it.").document()} for t in types}
    schema = {"$ref": "#/components/schemas/Problem"}
    return {
        "description": "\n".join(f"- `{type.slug}`: {type.title}." for type in types),
        "content": {CONTENT_TYPE: {"schema": schema, "examples": examples}},
    }


def example(value: Json) -> Callable[[T], T]:
    """Give a serializer its example."""
    decorate: Callable[[Any], Any] = extend_schema_serializer(
        examples=[OpenApiExample("Example", value)]
    )
    return decorate


def described(handling: Handling = FOR_PROGRAMS, **operations: Json) -> Callable[[T], T]:
    """Declare a plain Django view as a route for programs, with an operation for each method."""

    def decorate(view: T) -> T:
        vars(view).update(openapi=operations, handling=handling)
        return view

    return decorate


def also_described(view: Callable[..., Any], suffix: str, **operations: Json) -> Callable[..., Any]:
    """The same view for a further path, where OpenAPI needs other ids for its operations."""
    renamed = {
        method: {**operation, "operationId": f"{operation['operationId']}_{suffix}"}
        for method, operation in (operations or vars(view)["openapi"]).items()
    }
    copy = functools.wraps(view)(lambda request, **arguments: view(request, **arguments))
    return described(vars(view)["handling"], **renamed)(copy)


def add_plain_views(result: Json, **_: object) -> Json:
    """Add what drf-spectacular cannot see: the views that do without DRF."""
    for route, view in routes():
        if hasattr(view, "openapi"):
            result["paths"][route] = view.openapi
    result["components"]["schemas"]["Problem"] = _PROBLEM
    result["components"]["securitySchemes"].update(_PLAIN_SECURITY_SCHEMES)
    return result
