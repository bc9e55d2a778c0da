"""Which spec is behind a signature, by our own record of the exchange.

A bundle alone proves nothing of that, because a member can sign any plaintext with their own key.
"""

from typing import NamedTuple
from uuid import UUID

from authority.db.ids import parse_id
from credentials.models import SignatureSpec
from orgs.audit.signatures import find_exchange
from orgs.models import Event


class NotExchanged(Exception):
    """This server's exchange did not issue the signature."""


class Withdrawn(Exception):
    """The spec behind the signature no longer stands by it. The message says why."""


class Exchanged(NamedTuple):
    spec: SignatureSpec  # With its member and org.
    claims: dict[str, str] | None  # Those that were copied from the workload's token.


def find_exchanged(signature_id: str, org_id: UUID | None = None) -> Exchanged:
    entry = find_exchange(signature_id, org_id)
    if entry is None:
        raise NotExchanged("This server's exchange did not issue the signature.")
    return Exchanged(_unchanged_spec(entry), entry.details.get("claims"))


def _unchanged_spec(entry: Event) -> SignatureSpec:
    specs = SignatureSpec.objects.select_related("member__org").filter(member=entry.member_id)
    spec = specs.filter(pk__in=[parse_id(entry.target.rpartition("/")[2])]).first()
    if spec is None:
        raise Withdrawn(
            "The member, or the signature spec behind this signature, has been deleted."
        )
    if spec.disabled:
        raise Withdrawn("The spec behind this signature is disabled.")
    if spec.revision != entry.details.get("specRevision", 0):
        raise Withdrawn("The spec behind this signature has been edited. Get a new bundle.")
    if spec.member.name != entry.details.get("memberName", spec.member.name):
        raise Withdrawn("The member has been renamed. Get a new bundle, under the new name.")
    return spec
