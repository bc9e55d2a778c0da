"""Which changes give access, and how a deleted thing is known again.

The server reads withdrawals out of its audit log with these rules, and `veraid apply` holds changes
back with the same ones. Kinds and fields have the API's names.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

from authority.text import ascii_lower, comparable_name

Fields = Mapping[str, Any]


def grants_more(field: str, old: Any, new: Any) -> bool:
    """Whether the new value may allow something that the old one does not."""
    return field in _RULES and bool(_RULES[field](old, new))


def kept_of(field: str, old: list[str] | None, new: list[str] | None) -> list[str] | None:
    """What both values of a list of rights allow."""
    old, new = old or [], new or []
    if field == "apiScopes" and "manage" in (*old, *new):
        return (old if "manage" in new else new) or None
    return [each for each in old if each in new] or None


def _accepts_more(old: Fields, new: Fields) -> bool:
    """Whether a spec's new `auth` may take a token that its old one refuses."""
    fixed = ("providerIssuerUrl", "jwtSubjectClaim", "jwtSubjectValue", "audience", "jwksUri")
    old_age, new_age = old.get("maxTokenAgeSeconds"), new.get("maxTokenAgeSeconds")
    new_claims = new.get("claims", {})
    return (
        any(old.get(name) != new.get(name) for name in fixed)
        or _adds_keys(old.get("jwks"), new.get("jwks"))
        or any(old.get(name) and not new.get(name) for name in ("singleUse", "requireDpop"))
        or bool(old_age and (not new_age or new_age > old_age))
        or any(
            claim not in new_claims or _adds(_as_list(rule), _as_list(new_claims[claim]))
            for claim, rule in old.get("claims", {}).items()
        )
    )


def _adds_keys(old: Fields | None, new: Fields | None) -> bool:
    return _adds(old["keys"], new["keys"]) if old and new else old != new


def _adds(old: list[Any] | None, new: list[Any] | None) -> bool:
    return any(each not in (old or ()) for each in new or ())


def _as_list(rule: object) -> list[Any]:
    return rule if isinstance(rule, list) else [rule]


def _widens_list(old: list[Any] | None, new: list[Any] | None) -> bool:
    """For a list that allows anything while it is empty."""
    return bool(old) and (not new or _adds(old, new))


_RULES: Mapping[str, Callable[[Any, Any], object]] = {
    "role": lambda old, new: new == "ORG_ADMIN" != old,
    "suspended": lambda old, new: old and not new,
    "entitlements": _adds,
    "email": lambda old, new: new and ascii_lower(new) != ascii_lower(old or ""),
    "disabled": lambda old, new: old and not new,
    "auth": _accepts_more,
    "apiScopes": lambda old, new: "manage" not in (old or ()) and _adds(old, new),
    "oidcBridge": lambda old, new: new and not old,
    "walletProfile": lambda old, new: new and not old,
    "walletProviders": _widens_list,
    "vcts": _widens_list,
}


def marks_of(kind: str, fields: Fields, owner_path: str) -> set[str]:
    """Digests of a thing's names, besides its id. Two things that share one may be the same."""
    name, marks = comparable_name(fields.get("name") or ""), list[object]()
    match kind:
        case "members":
            email = ascii_lower(fields.get("email") or "")
            marks = [each for each in (("name", name), ("email", email)) if each[1]] or ["bot"]
        case "signature-specs":
            subject = ("providerIssuerUrl", "jwtSubjectClaim", "jwtSubjectValue")
            marks = [(owner_path, name or [fields["auth"].get(each) for each in subject])]
        case "public-keys":  # A key that has leaked is no safer under another member.
            marks = [fields["publicKeySha256"]]
        case "credential-types":
            marks = [fields["vct"].rpartition(":")[2]]
        case "trusted-issuers":
            marks = [fields.get("certificateSha256") or fields["name"]]
    return {hashlib.sha256(json.dumps([kind, each]).encode()).hexdigest() for each in marks}
