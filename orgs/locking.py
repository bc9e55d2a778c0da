"""Changes within one org take turns, so none meets a half-deleted parent and none deadlock."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import transaction

from authority.api.problems import Problem, ProblemType
from orgs.models import Member, Org


def org_not_found() -> Problem:
    return Problem(ProblemType.ORG_NOT_FOUND, "No org has this name. GET /orgs lists them.")


def member_not_found() -> Problem:
    return Problem(ProblemType.MEMBER_NOT_FOUND, "This org has no member with this id.")


@contextmanager
def locked_org(org_id: UUID) -> Iterator[Org]:
    """A transaction, and the org as it is now. No network call belongs in the block."""
    with transaction.atomic():
        org = Org.objects.select_for_update().filter(pk=org_id).first()
        if org is None:
            raise org_not_found()
        yield org


@contextmanager
def locked_member(member: Member) -> Iterator[Member]:
    """The same, with the member as they are now."""
    with locked_org(member.org_id) as org:
        current = org.members.filter(pk=member.pk).first()
        if current is None:
            raise member_not_found()
        yield current
