"""Narrowing a list to one org or one member."""

from authority.admin.filters import Filter, owned_by
from orgs.models import Member, Org


def of_org(field: str) -> Filter:
    return owned_by(Org, "org", field)


def of_member(field: str) -> Filter:
    return owned_by(Member, "member", field)
