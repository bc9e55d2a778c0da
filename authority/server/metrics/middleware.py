"""Counting requests as they are answered."""

import time

from django.http import HttpRequest, HttpResponseBase

from authority.admin.pages import SHOWN_PROBLEM
from authority.api.middleware import Handler
from authority.api.problems import Problem, ProblemType
from authority.server.metrics import counts


def measure(get_response: Handler) -> Handler:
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
