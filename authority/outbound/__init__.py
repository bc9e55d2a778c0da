"""The one way out to the network over HTTP, and each tenant's share of threads and caches."""

from authority.outbound.client import HttpClient
from authority.outbound.errors import FetchInProgress, OutboundError, UrlRefused
from authority.outbound.single_flight import SingleFlight
from authority.outbound.tenant_cache import TenantCache
from authority.outbound.tenants import on_behalf_of
from authority.outbound.transport import Response

__all__ = [
    "FetchInProgress",
    "HttpClient",
    "OutboundError",
    "Response",
    "SingleFlight",
    "TenantCache",
    "UrlRefused",
    "on_behalf_of",
]
