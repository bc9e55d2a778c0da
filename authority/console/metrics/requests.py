"""Counting exchanges as they are answered."""

from django.http import HttpRequest, HttpResponseBase
from prometheus_client import Counter

from authority.api.errors import ProblemResponse
from authority.api.middleware import Handler

_EXCHANGES = Counter("veraid_exchanges", "Exchanges by outcome", ["outcome"])


def measure(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        if request.resolver_match and request.resolver_match.url_name == "exchange":
            outcome = (
                response.problem.type.slug if isinstance(response, ProblemResponse) else "issued"
            )
            _EXCHANGES.labels(outcome).inc()
        return response

    return middleware
