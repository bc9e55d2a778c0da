"""Why a chain could not be had."""

from enum import StrEnum

from authority.dnssec.chain import Link


class Diagnosis(StrEnum):
    """Stable names for what can be wrong, for programs to match on."""

    NO_RECORD = "no-record"
    CNAME = "cname"
    WILDCARD = "wildcard"

    UNSIGNED_ZONE = "unsigned-zone"
    NO_DS = "no-ds"
    DS_MISMATCH = "ds-mismatch"
    NOT_A_ZONE_CUT = "not-a-zone-cut"
    UNSUPPORTED_ALGORITHM = "unsupported-algorithm"
    UNSUPPORTED_DIGEST = "unsupported-digest"
    UNUSABLE_KEY = "unusable-key"
    UNTRUSTED_ROOT = "untrusted-root"

    BOGUS_SIGNATURE = "bogus-signature"
    EXPIRED_SIGNATURE = "expired-signature"
    PREMATURE_SIGNATURE = "premature-signature"

    MALFORMED_NAME = "malformed-name"
    MALFORMED_CHAIN = "malformed-chain"
    INCOMPLETE_CHAIN = "incomplete-chain"
    CHAIN_TOO_COMPLEX = "chain-too-complex"

    RESOLVER_UNREACHABLE = "resolver-unreachable"
    RESOLVER_FAILURE = "resolver-failure"
    RESOLVER_STRIPS_RRSIGS = "resolver-strips-rrsigs"


TRANSIENT_DIAGNOSES = frozenset(
    {Diagnosis.RESOLVER_UNREACHABLE, Diagnosis.RESOLVER_FAILURE, Diagnosis.RESOLVER_STRIPS_RRSIGS}
)


class DnssecError(Exception):
    """A broken chain: `name` is where it broke, and `links` are those that held above it."""

    def __init__(
        self, problem: Diagnosis, detail: str, name: str | None = None, links: tuple[Link, ...] = ()
    ) -> None:
        super().__init__(problem, detail)
        self.problem = problem
        self.detail = detail
        self.name = name
        self.links = links

    def __str__(self) -> str:
        return self.detail

    @property
    def is_transient(self) -> bool:
        """Whether DNS gave no clear answer, so that an earlier chain may still be right."""
        return self.problem in TRANSIENT_DIAGNOSES
