"""Finding orgs and members by what people remember of them."""

from contextlib import suppress

from django.db.models import Q, QuerySet

from authority.database import parse_id
from authority.text import ascii_lower
from authority.veraid import normalize_org_name
from orgs.member_names import fold_name
from orgs.models import Member, Org


def as_org_name(text: str) -> str:
    """As stored, if the text is a whole name such as `Bücher.example.`."""
    with suppress(ValueError):
        return normalize_org_name(text)
    return ascii_lower(text)


def orgs_matching(text: str) -> QuerySet[Org]:
    return Org.objects.filter(name__contains=as_org_name(text))


def member_matches(text: str) -> Q:
    """By id, part of a name, email or org, or as shown: `name@org`, or `org/id` for a bot."""
    if member_id := parse_id(text.rpartition("/")[2]):
        return Q(pk=member_id)
    name, _, org_name = text.rpartition("@")
    if name:
        as_shown = Q(folded_name=fold_name(name), org__in=orgs_matching(org_name))
    else:
        as_shown = Q(folded_name__contains=fold_name(text)) | Q(org__in=orgs_matching(org_name))
    return as_shown | Q(folded_email__contains=ascii_lower(text))


def owned_by_member(text: str) -> Q:
    """A member's things, by the member, or by their own id or a URL that ends in it."""
    matches = Q(member__in=Member.objects.filter(member_matches(text)))
    own_id = parse_id(text.rpartition("/")[2])
    return matches | Q(pk=own_id) if own_id else matches
