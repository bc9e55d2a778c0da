"""What an API key may be used for. It may do what both its scopes and its member's role allow."""

import enum
from collections.abc import Iterable

from authority.api.problems import Problem, ProblemType, field_problem
from authority.text import ascii_lower


class Scope(enum.Flag):
    """A route names each scope that opens it, besides `MANAGE`, which opens every route."""

    MANAGE = enum.auto()
    READ = enum.auto()
    EVENTS = enum.auto()
    OFFERS = enum.auto()
    VERIFY = enum.auto()

    @property
    def names(self) -> list[str]:
        return [str(each.name).lower() for each in self]


ANY_SCOPE = ~Scope(0)
MEANINGS = {
    "manage": "All that the member's role allows",
    "read": "Reads that issue nothing and reveal no secret. Not the audit log",
    "events": "The audit log",
    "offers": "Making, listing and withdrawing offers, and listing and revoking wallet credentials",
    "verify": "Requests to wallets, and their results",
}


def parse_scopes(texts: Iterable[str] | None, field: str = "scopes") -> list[str]:
    """The scopes as they are stored. None stands for the default, `manage`."""
    names = {"manage"} if texts is None else {ascii_lower(text.strip()) for text in texts}
    if not names or names - MEANINGS.keys():
        raise field_problem(field, f"List one or more of {', '.join(MEANINGS)}.")
    return [name for name in MEANINGS if name in names]


def require_scope(held: Iterable[str], opening: Scope) -> None:
    """A scope that only a later version knows opens nothing."""
    if {"manage", *opening.names}.isdisjoint(held):
        needed = " or ".join(f"`{name}`" for name in opening.names)
        detail = f"This needs an API key, or a spec's apiScopes, with the scope {needed}."
        raise Problem(ProblemType.INSUFFICIENT_SCOPE, detail, extensions={"scopes": opening.names})
