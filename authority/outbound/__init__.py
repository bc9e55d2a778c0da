"""The one way out to the network over HTTP, and a way to keep slow peers from holding threads."""

from authority.outbound.client import HttpClient, Response
from authority.outbound.errors import FetchInProgress, OutboundError, UrlRefused
from authority.outbound.shares import on_behalf_of
from authority.outbound.single_flight import SingleFlight

__all__ = [
    "FetchInProgress",
    "HttpClient",
    "OutboundError",
    "Response",
    "SingleFlight",
    "UrlRefused",
    "on_behalf_of",
]
