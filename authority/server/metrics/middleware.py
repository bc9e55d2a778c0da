"""Counting requests as they are answered."""

import time

from django.core.exceptions import MiddlewareNotUsed
from django.http import HttpRequest, HttpResponseBase

from authority.admin.pages import SHOWN_PROBLEM
from authority.api.middleware import Handler
from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.server.metrics import counts


def measure(get_response: Handler) -> Handler:
    if not current_config().metrics_token:
        raise MiddlewareNotUsed("Without a token, no one can read the counts")

    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = get_response(request)
        problem: Problem | None = getattr(response, "problem", request.META.get(SHOWN_PROBLEM))
        if request.resolver_match and request.resolver_match.url_name == "exchange":
            outcome = problem.type.slug if problem else counts.ISSUED
            counts.count_exchange(outcome, time.perf_counter() - started)
        if problem and problem.type is ProblemType.KEY_STORE_UNAVAILABLE:
            counts.count_key_store_error()
        return response

    return middleware
