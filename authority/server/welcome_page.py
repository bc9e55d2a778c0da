"""What a browser sees at `/`, where programs get the readiness probe."""

import functools
from collections.abc import Callable

from csp.utils import build_policy
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

View = Callable[[HttpRequest], HttpResponse]


def or_welcome_page(probe: View) -> View:
    @functools.wraps(probe)
    def view(request: HttpRequest) -> HttpResponse:
        response = probe(request)
        if response.status_code == 200 and _prefers_html(request):
            # This route skips the middleware that gives the admin's pages their policy.
            headers = {"Content-Security-Policy": build_policy()}
            response = HttpResponse(render_to_string("welcome.html"), headers=headers)
        response["Vary"] = "Accept"
        return response

    return view


def _prefers_html(request: HttpRequest) -> bool:
    try:
        json, html = map(request.accepted_type, ("application/json", "text/html"))
    except (ValueError, LookupError):  # A parameter names an encoding that does not exist.
        return False
    return html is not None and (json is None or html.quality > json.quality)
