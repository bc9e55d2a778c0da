"""What a validated chain looks like."""

from dataclasses import dataclass
from datetime import datetime

from dns.rrset import RRset


@dataclass(frozen=True)
class Link:
    """One RRset of a chain, with the key that signed it and the end of that signature."""

    name: str  # In lower case, with the trailing dot.
    rdtype: str
    key_tag: int
    algorithm: int
    expires_at: datetime


@dataclass(frozen=True)
class Chain:
    """The proof of an RRset. Messages and links run from the root down, one for one."""

    messages: tuple[bytes, ...]
    rrset: RRset
    ttl_seconds: int
    valid_from: datetime
    expires_at: datetime
    links: tuple[Link, ...]

    @property
    def zones(self) -> tuple[str, ...]:
        return tuple(link.name for link in self.links if link.rdtype == "DNSKEY")
