"""A signed DNS root on loopback, in which any org can have its record."""

import authority.dnssec  # noqa: F401  # First, since it loads dnspython without warnings.
from authority.sandbox.dns.root import DnsRoot

__all__ = ["DnsRoot"]
