"""Who may have signed. Anyone who has a domain can make a valid bundle.

A pattern is `alice@example.com`, `example.com` (its bots) or `*` (anyone). The part before the @
may be a glob, as in `*@example.com` (its named members) or `ci-*@example.com`.
"""

import functools
import unicodedata
from collections.abc import Collection

from authority.claim_conditions import matches_glob
from authority.text import trimmed
from authority.veraid import InvalidValue, VerifiedSignature, normalize_org_name


def read_signers(patterns: str | Collection[str]) -> frozenset[str]:
    """Read the patterns. An empty value, as from an unset variable, is an error, not "anyone"."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    if not patterns or not all(isinstance(each, str) and trimmed(each) for each in patterns):
        raise InvalidValue("The signer is empty: name one, such as alice@example.com.")
    return frozenset(map(_normalize, patterns))


def is_allowed(signature: VerifiedSignature, signers: frozenset[str]) -> bool:
    if "*" in signers or signature.signer in signers:
        return True
    name, at_org = signature.member_name, f"@{signature.org_name}"
    globs = (each.removesuffix(at_org) for each in signers if each.endswith(at_org))
    return name is not None and any(matches_glob(name, glob) for glob in globs)


@functools.lru_cache(maxsize=4096)
def _normalize(pattern: str) -> str:
    pattern = trimmed(pattern)
    if pattern == "*":
        return "*"
    name, at, org = pattern.rpartition("@")
    if at and not name:
        raise InvalidValue(f"Write *@{org} for its named members, or {org} for its bots.")
    if "@" in name:
        raise InvalidValue("A signer has one @ at most: give each signer apart from the others.")
    if "*" in org or "?" in org:
        raise InvalidValue(
            "A signer's domain cannot have a wildcard: name each org, as in *@example.com."
        )
    return unicodedata.normalize("NFC", name) + at + normalize_org_name(org)
