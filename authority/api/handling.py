"""What each route declares about how its requests are handled, and finding that from a path.

The HTTP server and the middleware know no app's URLs. They ask here.
"""

import enum
import functools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from django.conf import settings
from django.urls import Resolver404, ResolverMatch, URLPattern, URLResolver, get_resolver

View = TypeVar("View")

MAX_BODY_BYTES = 256 * 1024
# An import of members is all or nothing, so it must fit in one request.
MAX_IMPORT_BYTES = 4 * 1024 * 1024


class Threads(enum.Enum):
    """Which share of a process's threads a route's requests may hold."""

    PER_URL = enum.auto()
    MANAGEMENT = enum.auto()
    KEY_CREATION = enum.auto()  # For POST. The route's other methods count as management.
    PROBES = enum.auto()


@dataclass(frozen=True)
class Handling:
    # A page gets cookies, the CSRF check and the browser's security headers. A route for programs
    # gets none of them, and its errors are JSON.
    is_page: bool
    threads: Threads = Threads.PER_URL
    max_body_bytes: int = MAX_BODY_BYTES
    # The log then leaves out the path from its first parameter on.
    has_secret_path: bool = False
    # A script on any web page may then call it (CORS). Browsers send no cookie with such a call.
    allows_any_origin: bool = False


FOR_PROGRAMS = Handling(is_page=False)
PAGE = Handling(is_page=True)


class Route(NamedTuple):
    match: ResolverMatch | None
    handling: Handling


def handled_as(handling: Handling) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        vars(view)["handling"] = handling
        return view

    return decorate


def for_any_origin(view: View) -> View:
    """Open a route for programs, which has declared the rest of its handling, to browsers."""
    return handled_as(replace(vars(view)["handling"], allows_any_origin=True))(view)


def find_route(path: str) -> Route:
    return _find_route(settings.ROOT_URLCONF, path)


@functools.lru_cache(maxsize=512)
def _find_route(urlconf: str, path: str) -> Route:
    """A route for programs may also be spelled with a final slash."""
    if path.endswith("/") and (bare := path[:-1]) and not bare.endswith("/"):
        route = _resolve(urlconf, bare)
        if route.match and not route.handling.is_page:
            return route
    return _resolve(urlconf, path)


def _resolve(urlconf: str, path: str) -> Route:
    resolver = get_resolver(urlconf)
    try:
        # The first route is the exchange. Asking it alone costs a third of asking the resolver.
        match = resolver.url_patterns[0].resolve(path[1:]) if path.startswith("/") else None
        match = match or resolver.resolve(path)
    except Resolver404:
        return Route(None, FOR_PROGRAMS)
    # A view that declares nothing is taken for a page, so that it cannot miss the CSRF check.
    return Route(match, getattr(match.func, "handling", PAGE))


def routes(
    patterns: Iterable[URLPattern | URLResolver] | None = None, prefix: str = "/"
) -> Iterator[tuple[str, Any]]:
    """Every path, in OpenAPI's spelling, with its view."""
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        route = prefix + re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", str(pattern.pattern))
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, route)
        else:
            yield route, pattern.callback
