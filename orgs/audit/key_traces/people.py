"""Who acted with a right that they owed to a trail, and from when until when."""

from bisect import bisect_left
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple
from uuid import UUID

from authority.config import current_config
from authority.text import ascii_lower
from orgs.audit.key_traces.reading import Entry, Reader
from orgs.models import EventType, Member, Role

# A member needs no admin's role to do these to their own things.
_SELF_SERVICE = (
    "api-key-",
    "public-key-",
    "import-token-",
    "signature-spec-",
    "keri-identity-",
    "member-bundle-",
)
_SIGN_IN, _OWN_KEY = "sign-in", "own key"
_FORMER_NAMES = 8

Identity = tuple[str, str]  # How they authenticate, and the actor that the log then names.


class _Debt(NamedTuple):
    member_id: UUID
    is_role_only: bool


class People:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._owed: dict[UUID, set[str]] = {}
        self._made_on_trail: set[UUID] = set()
        self._identities: dict[UUID, list[Identity]] = {}
        self._history: dict[Identity, list[tuple[UUID, _Debt | None]]] = defaultdict(list)

    @property
    def actors(self) -> set[str]:
        return {actor for _, actor in self._history}

    def acted_on_trail(self, entry: Entry) -> bool:
        history = self._history.get(_identity_behind(entry), [])
        position = bisect_left(history, entry.id, key=lambda step: step[0])
        if not position or (debt := history[position - 1][1]) is None:
            return False
        is_own = entry.member_id == debt.member_id and entry.type.startswith(_SELF_SERVICE)
        return not (debt.is_role_only and is_own)

    def note(self, member_id: UUID, entry: Entry, edited: set[str], *, is_on_trail: bool) -> None:
        """Call it for each entry about a member, with the fields that are as the trail set them."""
        if is_on_trail and entry.type == EventType.MEMBER_CREATED:
            self._made_on_trail.add(member_id)
        if member_id in self._made_on_trail:
            edited = edited | {"email", "role"}
        values, owed = _values_set_by(entry), self._owed.pop(member_id, set())
        for field, value in values.items():
            is_right = {"email": bool(value), "role": value == Role.ORG_ADMIN}.get(field, not value)
            if is_right and is_on_trail and field in edited:
                owed.add(field)
            else:
                owed.discard(field)
        name = entry.details.get("member", "")
        # One import may hand an address over, and record the taker before the giver.
        held = [each for each in self._identities.pop(member_id, ()) if self._is(each, member_id)]
        for identity in {*held, (_OWN_KEY, name)}:
            if identity in self._history:
                self._history[identity].append((entry.id, None))
        if not owed or entry.type == EventType.MEMBER_DELETED:
            return
        self._owed[member_id], debts = owed, {}
        email = values["email"] if "email" in values else self._email_after(member_id, entry)
        # A super admin owes nothing to a membership.
        if email and ascii_lower(email) not in current_config().super_admins:
            debts[_SIGN_IN, ascii_lower(email)] = _Debt(member_id, owed == {"role"})
        # A member's keys work whatever the address is. A request that began before the member was
        # renamed is recorded under a former name.
        if of_keys := owed - {"email"}:
            former = [each for each in held if each[0] == _OWN_KEY][-_FORMER_NAMES:]
            for identity in (*former, (_OWN_KEY, name)):
                debts[identity] = _Debt(member_id, of_keys == {"role"})
        self._identities[member_id] = list(debts)
        for identity, debt in debts.items():
            self._history[identity].append((entry.id, debt))

    def _is(self, identity: Identity, member_id: UUID) -> bool:
        debt = self._history[identity][-1][1]
        return debt is not None and debt.member_id == member_id

    def _email_after(self, member_id: UUID, entry: Entry) -> str | None:
        """An entry names only what it changed, so the address is the next one that was given up."""
        given_up = self._given_up_emails.get(member_id, [])
        position = bisect_left(given_up, entry.id, key=lambda step: step[0])
        return given_up[position][1] if position < len(given_up) else self._emails.get(member_id)

    @cached_property
    def _given_up_emails(self) -> dict[UUID | None, list[tuple[UUID, str | None]]]:
        found = defaultdict(list)
        for entry in self._reader.read([EventType.MEMBER_UPDATED, EventType.MEMBER_DELETED]):
            if entry.type == EventType.MEMBER_DELETED:
                found[entry.member_id].append((entry.id, entry.details.get("email")))
            elif change := entry.details.get("changes", {}).get("email"):
                found[entry.member_id].append((entry.id, change["from"]))
        return found

    @cached_property
    def _emails(self) -> dict[UUID, str | None]:
        return dict(Member.objects.filter(org=self._reader.org_id).values_list("id", "email"))


def _identity_behind(entry: Entry) -> Identity:
    if entry.via == "jwt":
        return _SIGN_IN, ascii_lower(entry.actor)
    is_key = entry.via.startswith(("api-key:", "public-key:", "spec:"))
    return _OWN_KEY if is_key else "", entry.actor


def _values_set_by(entry: Entry) -> dict[str, str | None]:
    """Those of the fields that give a right. Another case of the same address is no change."""
    values = entry.details
    if entry.type == EventType.MEMBER_UPDATED:
        values = {
            field: change["to"]
            for field, change in values.get("changes", {}).items()
            if ascii_lower(str(change["from"])) != ascii_lower(str(change["to"]))
        }
    return {field: values[field] for field in ("email", "role", "suspended") if field in values}
