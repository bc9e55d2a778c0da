"""Where other apps add to the pages of orgs, members and public keys."""

from collections.abc import Mapping, Sequence
from uuid import UUID

from authority.admin.slots import Slot
from orgs.models import Member, MemberKey, Org

# Each a label and a URL.
ORG_LINKS: Slot[Org, tuple[str, str]] = Slot()
# Each a fragment of HTML.
ORG_NOTICES: Slot[Org, str] = Slot()
MEMBER_CARDS: Slot[Member, str] = Slot()
PUBLIC_KEY_BUTTONS: Slot[MemberKey, str] = Slot()

# Each of these has one part, which counts what the rows with these ids hold.
HoldingsSlot = Slot[Sequence[UUID], Mapping[UUID, Mapping[str, int]]]
MEMBER_HOLDINGS: HoldingsSlot = Slot()
ORG_HOLDINGS: HoldingsSlot = Slot()
