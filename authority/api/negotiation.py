"""Choosing an answer's media type. Existing clients send any `Accept`, so none is refused."""

import base64
from collections.abc import Iterable

from django.http import HttpRequest, HttpResponse
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.renderers import BaseRenderer


class AlwaysJson(BaseContentNegotiation):
    def select_parser(self, request: object, parsers: Iterable[BaseParser]) -> BaseParser:
        return next(iter(parsers))

    def select_renderer(
        self, request: object, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


def der_response(request: HttpRequest, der: bytes, media_type: str) -> HttpResponse:
    """The bytes as they are, or in base64 if the caller prefers `<media_type>+base64`."""
    base64_type = f"{media_type}+base64"
    if _prefers(request.META.get("HTTP_ACCEPT", "").lower(), base64_type, media_type):
        return HttpResponse(base64.b64encode(der), content_type=base64_type)
    return HttpResponse(der, content_type=media_type)


def preference_for(request: HttpRequest, media_type: str) -> tuple[float, bool]:
    """The weight that `Accept` gives the type, and whether it names it or only has a wildcard."""
    ranks = _ranks(request.META.get("HTTP_ACCEPT", "").strip().lower() or "*/*")
    names = (media_type, f"{media_type.partition('/')[0]}/*", "*/*")
    quality = next((ranks[name][0] for name in names if name in ranks), 0.0)
    return quality if quality > 0 else 0.0, media_type in ranks


def _prefers(accept: str, wanted: str, default: str) -> bool:
    if wanted not in accept:
        return False
    ranks, refused = _ranks(accept), (0.0, 1)
    rival = next((ranks[n] for n in (default, "application/*", "*/*") if n in ranks), refused)
    return ranks.get(wanted, refused) > max(rival, refused)


def _ranks(accept: str) -> dict[str, tuple[float, int]]:
    ranks: dict[str, tuple[float, int]] = {}
    for position, item in enumerate(accept.split(",")):
        name, *parameters = (part.strip() for part in item.split(";"))
        # Of equal weights, a named type beats a wildcard, and then the earlier one wins.
        ranks[name] = (_quality(parameters), -len(accept) if "*" in name else -position)
    return ranks


def _quality(parameters: list[str]) -> float:
    try:
        return next((float(p[2:]) for p in parameters if p.startswith("q=")), 1.0)
    except ValueError:
        return 0.0
