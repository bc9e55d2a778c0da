"""DNSSEC chains: validated offline here, fetched by `authority.dnssec.fetching`."""

import warnings

# dnspython mentions DSA, which we refuse, and `cryptography` would warn of it on every command.
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "DSA is deprecated")
    import dns.dnssec  # noqa: F401

from authority.dnssec.anchors import IANA, TrustAnchors, parse_trust_anchors
from authority.dnssec.chain import Chain, Link
from authority.dnssec.errors import Diagnosis, DnssecError
from authority.dnssec.validation import describe_chain, validate_chain, verify_chain

__all__ = [
    "IANA",
    "Chain",
    "Diagnosis",
    "DnssecError",
    "Link",
    "TrustAnchors",
    "describe_chain",
    "parse_trust_anchors",
    "validate_chain",
    "verify_chain",
]
