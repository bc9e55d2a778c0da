"""What happens around every request."""

import functools
import re
import time
from collections.abc import Callable

import structlog
from csp.utils import build_policy
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.template.loader import render_to_string
from django.template.response import SimpleTemplateResponse
from django.urls import ResolverMatch

from authority.api.errors import ProblemResponse, as_problem
from authority.api.handling import PAGE, find_route, routes
from authority.api.origin import client_address, request_id
from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.db.connections import drop_dead_connection
from authority.logs import current_request_id

Handler = Callable[[HttpRequest], HttpResponseBase]

_CORS_HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "DPoP-Nonce, Retry-After, WWW-Authenticate",
}
_PREFLIGHT_HEADERS = {
    # The wildcard does not cover Authorization, and older browsers do not know it.
    "Access-Control-Allow-Headers": (
        "Accept, Authorization, Content-Type, DPoP, "
        "OAuth-Client-Attestation, OAuth-Client-Attestation-PoP, *"
    ),
    "Access-Control-Max-Age": "7200",
}

log = structlog.get_logger()


def identify_request(get_response: Handler) -> Handler:
    """Give the request an id, which its answer and each of its log lines carry."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        current_request_id.set(own_id := request_id(request))
        try:
            drop_dead_connection()
            response = get_response(request)
            response[current_config().request_id_header] = own_id
            _log_answer(request, response, time.perf_counter() - started)
        finally:
            current_request_id.set(None)
        return response

    return middleware


def _log_answer(request: HttpRequest, response: HttpResponseBase, seconds: float) -> None:
    # Neither queries, headers nor bodies: each may hold a secret.
    problem = (
        {"problem": response.problem.type.slug} if isinstance(response, ProblemResponse) else {}
    )
    log.info(
        "request",
        method=request.method,
        path=_secrets_in_paths().sub("[redacted]", request.path[:400]),
        status=response.status_code,
        duration_ms=round(seconds * 1000, 2),
        address=client_address(request),
        **problem,
    )


@functools.cache
def _secrets_in_paths() -> re.Pattern[str]:
    """An API key or a JWT where an id belongs, and the end of any path that is declared secret."""
    starts = {
        route.partition("{")[0]
        for route, view in routes()
        if getattr(view, "handling", PAGE).has_secret_path
    }
    after_starts = "".join(f"|(?<={re.escape(start)})" for start in sorted(starts))
    return re.compile(f"(veraid_|eyJ{after_starts}).+")


def answer_programs(get_response: Handler) -> Handler:
    """Answer all but browsers' pages right here: no cookies, no redirects, and errors as JSON."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        match, handling = find_route(request.path_info)
        if handling.is_page:
            return get_response(request)
        try:
            response = _call_view(request, match)
        except Exception as error:
            response = ProblemResponse(as_problem(error))
        if request.method == "OPTIONS" and response.status_code == 405:
            response = HttpResponse(status=204, headers={"Allow": response["Allow"]})
            del response["Content-Type"]
        if handling.allows_any_origin:
            _allow_any_origin(request, response)
        response.setdefault("Cache-Control", "no-store")
        response["X-Content-Type-Options"] = "nosniff"
        if response.status_code != 204:
            response["Content-Length"] = len(getattr(response, "content", b""))
        return response

    return middleware


def _allow_any_origin(request: HttpRequest, response: HttpResponseBase) -> None:
    headers = _CORS_HEADERS
    if request.method == "OPTIONS" and "Allow" in response:
        headers = headers | _PREFLIGHT_HEADERS | {"Access-Control-Allow-Methods": response["Allow"]}
    for name, value in headers.items():
        response[name] = value


def _call_view(request: HttpRequest, match: ResolverMatch | None) -> HttpResponseBase:
    if match is None:
        return _no_such_route(request)
    request.resolver_match = match
    response: HttpResponseBase = match.func(request, **match.kwargs)
    return response.render() if isinstance(response, SimpleTemplateResponse) else response


def _no_such_route(request: HttpRequest) -> HttpResponse:
    if request.method in ("GET", "HEAD") and prefers_html(request):
        response = page_for_browser("404.html", 404)
    else:
        detail = "No route has this path. /docs lists them all."
        response = ProblemResponse(Problem(ProblemType.NOT_FOUND, detail))
    response["Vary"] = "Accept"
    return response


def prefers_html(request: HttpRequest) -> bool:
    try:
        json, html = map(request.accepted_type, ("application/json", "text/html"))
    except (ValueError, LookupError):  # A parameter names an encoding that does not exist.
        return False
    return html is not None and (json is None or html.quality > json.quality)


def page_for_browser(template: str, status: int = 200) -> HttpResponse:
    """For a path that skips the middleware which gives pages their security policy."""
    headers = {"Content-Security-Policy": build_policy()}
    return HttpResponse(render_to_string(template), status=status, headers=headers)


def require_method(request: HttpRequest, *methods: str) -> None:
    if request.method not in methods:
        allowed = ", ".join(methods)
        raise Problem(ProblemType.METHOD_NOT_ALLOWED, f"Use {allowed}.", headers={"Allow": allowed})
