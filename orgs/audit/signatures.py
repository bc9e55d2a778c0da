"""Finding an exchange's entry by the id of the signature that it issued."""

import re
from uuid import UUID

from authority.text import ascii_lower
from orgs.models import Event, EventType

_SIGNATURE_ID = re.compile("[0-9a-f]{64}")


def parse_signature_id(text: str) -> str | None:
    text = ascii_lower(text.strip())
    return text if _SIGNATURE_ID.fullmatch(text) else None


def index_key(signature_id: str, *, has_claims: bool) -> str:
    """With copied claims it ends in a letter that is not hex, so a replica of 1.1 never finds it.

    The bridge of such a replica would issue its token without the claims.
    """
    return f"{signature_id[:-1]}w" if has_claims else signature_id


def find_exchange(signature_id: str, org_id: UUID | None = None) -> Event | None:
    keys = [index_key(signature_id, has_claims=each) for each in (False, True)]
    # This query has no other filter and no order, or a planner may walk all of the org's events.
    for event in Event.objects.filter(signature_sha256__in=keys):
        is_same = event.details.get("signatureId", signature_id) == signature_id
        is_exchange = event.type == EventType.SIGNATURE_BUNDLE_ISSUED
        if is_same and is_exchange and org_id in (None, event.org_id):
            return event
    return None
