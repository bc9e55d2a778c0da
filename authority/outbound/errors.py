class OutboundError(Exception):
    """A fetch failed.

    The message is safe to show a tenant: it holds no credentials, no part of a reply and no
    address that a name resolved to.
    """


class UrlRefused(OutboundError):
    """The URL is malformed, or leads somewhere that this client may not go."""


class FetchInProgress(OutboundError):
    """Another thread is fetching the same thing, and it is not worth waiting for."""
