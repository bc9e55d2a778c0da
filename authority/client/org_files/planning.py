"""The changes that make the server match a file, in an order in which each will be accepted."""

import enum
import json
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from authority.client.management.api import Record
from authority.client.org_files.grants import grants_more, kept_of
from authority.client.org_files.items import MEMBER, PUBLIC_KEY, SPEC, Item, Kind, OrgFile
from authority.client.org_files.pairing import WHICH_BOT, pair
from authority.client.org_files.withdrawals import Withdrawals, marks_of_item
from authority.client.org_files.yaml_values import Mistake

Differences = dict[str, tuple[object, object]]  # By field, its old and new value.
Unique = tuple[Hashable, ...]  # A name or the like, which one child of a parent may have.

# A change that narrows one of these is made apart from the item's others, and before them.
_WITHDRAWN_FIRST = ("suspended", "role", "email", "disabled", "vcts")
_LISTS_OF_RIGHTS = ("entitlements", "apiScopes")
_SIGNED = ("serviceOid", "plaintext", "copyClaims")


class Action(enum.StrEnum):
    DELETE = "delete"
    UPDATE = "update"
    CREATE = "create"
    KEEP = "keep"  # It is not in the file, and is not deleted.
    HOLD = "hold"  # It would undo a withdrawal.


@dataclass(eq=False)
class Change:
    action: Action
    item: Item  # The file's, unless it is only on the server.
    differences: Differences = field(default_factory=dict)
    is_withdrawal: bool = False
    held_by: Record | None = None
    takes: set[Unique] = field(default_factory=set)
    frees: set[Unique] = field(default_factory=set)

    @property
    def body(self) -> Record:
        return {name: new for name, (_, new) in self.differences.items()}


@dataclass
class Plan:
    """If it has a mistake, its changes are only the withdrawals that do not depend on that."""

    changes: list[Change]
    mistake: Mistake | None


@dataclass
class Planner:
    file: OrgFile
    withdrawals: Withdrawals
    refused: Mapping[Item, Mistake]  # The file's items whose values the server would refuse.
    own_paths: Collection[str]  # The caller's memberships, and a workload's own spec.
    prune: bool
    _mistakes: list[Mistake] = field(default_factory=list)
    _is_file_wrong: bool = False

    def plan(self, current: Item) -> Plan:
        changes = sorted(self._compare(self.file, current, []), key=_urgency)
        held = Counter(
            each for item in current.walk() for each in _unique_values(item, item.parent)
        )
        changes = list(self._in_order(changes, held))
        if mistake := min(self._mistakes, key=lambda each: each.line, default=None):
            changes = [each for each in changes if each.is_withdrawal and not self._is_file_wrong]
        return Plan(changes, mistake)

    def is_callers_own(self, change: Change) -> bool:
        """Whether the change may end the caller's rights, so that it must come last."""
        item = change.item
        is_key = item.kind is PUBLIC_KEY and change.action is Action.DELETE
        return (item.parent.path if is_key and item.parent else item.path) in self.own_paths

    def _note(self, mistake: Mistake, *, could_be_a_members_doing: bool) -> None:
        """Nobody may block their own removal, so such a mistake does not stop the withdrawals."""
        self._mistakes.append(mistake)
        self._is_file_wrong |= not could_be_a_members_doing

    def _compare(
        self, item: Item, stored: Item | None, deletions: list[Record]
    ) -> Iterator[Change]:
        """`deletions` are of things that the item's parent may stand for."""
        if stored is None or item.id != stored.id:
            deletions = [*deletions, *self.withdrawals.deletions_like(item)]
        if stored is None and (cause := self.withdrawals.hold(item, deletions)):
            yield Change(Action.HOLD, item, held_by=cause)
            return
        if mistake := self.refused.get(item):
            self._note(mistake, could_be_a_members_doing=item.kind in MEMBER.children)
        if stored:
            item.id, item.path = stored.id, stored.path
            yield from self._update(item, stored, deletions)
        elif not mistake:
            takes = _unique_values(item, item.parent)
            yield Change(Action.CREATE, item, _differences({}, item), takes=takes)
        for kind in item.kind.children:
            yield from self._compare_children(kind, item, stored, deletions)

    def _update(self, item: Item, stored: Item, deletions: list[Record]) -> Iterator[Change]:
        differences = _differences(stored.fields, item) if item.content != stored.content else {}
        if item in self.refused:
            differences = (
                {"disabled": (None, True)} if differences.get("disabled") == (None, True) else {}
            )
        elif not all(map(item.kind.can_change, differences)):
            message = f"The {item} exists with other values, and can never change."
            mistake = Mistake(item.lines[""], f"{message} Give it a new version.")
            self._note(mistake, could_be_a_members_doing=False)
            return
        held = self._held_fields(item, differences, deletions)
        first: Differences = {}
        rest: Differences = {}
        for name, (old, new) in differences.items():
            if name in held:
                yield Change(Action.HOLD, item, {name: (old, new)}, held_by=held[name])
            if name in _LISTS_OF_RIGHTS:  # Those that go do so first, even if the rest is held.
                kept = kept_of(name, cast(Any, old), cast(Any, new))
                if grants_more(name, kept, old):
                    first[name], old = (old, kept), kept
                if name not in held and old != new:
                    rest[name] = old, new
            elif name not in held:
                is_first = name in _WITHDRAWN_FIRST and grants_more(name, new, old)
                (first if is_first else rest)[name] = old, new
        if rest and item.kind is SPEC and item.path in self.own_paths:
            # After the first of two changes, a workload might have no right to make the second.
            rest = {name: (differences[name][0], new) for name, (_, new) in (first | rest).items()}
            first = {}
        before = stored
        for part in filter(None, (first, rest)):
            change = Change(Action.UPDATE, item, part, is_withdrawal=part is first)
            fields = {n: v for n, v in (before.fields | change.body).items() if v is not None}
            after = Item(item.kind, fields)
            old_values, new_values = (_unique_values(e, stored.parent) for e in (before, after))
            change.takes, change.frees, before = (
                new_values - old_values,
                old_values - new_values,
                after,
            )
            yield change

    def _held_fields(
        self, item: Item, differences: Differences, deletions: list[Record]
    ) -> dict[str, Record]:
        """By field, the withdrawal that holds its change back."""
        held = {}
        for name, change in differences.items():
            undone = self.withdrawals.of_field(item, name, change, deletions)
            if cause := self.withdrawals.hold(item, undone):
                held[name] = cause
        # The file gives these to the tokens that its own `auth` accepts, and to no others.
        for name, change in differences.items() if "auth" in held else ():
            if name in _SIGNED or grants_more(name, *change):
                held.setdefault(name, held["auth"])
        return held

    def _compare_children(
        self, kind: Kind, parent: Item, stored_parent: Item | None, deletions: list[Record]
    ) -> Iterator[Change]:
        wanted, stored = parent.of_kind(kind), stored_parent.of_kind(kind) if stored_parent else []
        # What was deleted is none of the things that are there now, whatever their names.
        gone = {item for item in wanted if self.withdrawals.is_deleted(item.id)}
        pairing = pair(kind, [item for item in wanted if item not in gone], stored)
        held_marks: set[str] = set()
        for item in wanted:
            if advice := pairing.doubts.get(item):
                undone = self.withdrawals.deletions_like(item)
                if cause := self.withdrawals.hold(item, undone):
                    yield Change(Action.HOLD, item, held_by=cause)
                else:
                    self._note(Mistake(item.lines[""], advice), could_be_a_members_doing=True)
                continue
            for change in self._compare(item, pairing.pairs.get(item), deletions):
                if change.action is Action.HOLD and change.item is item and not item.path:
                    held_marks |= marks_of_item(item) - _BOT_MARKS
                yield change
        if kind is MEMBER and self.file.keeps_unlisted_members:
            return
        paired, is_sure = set(pairing.pairs.values()), not any(map(self.refused.get, wanted))
        for extra in (each for each in stored if each not in paired):
            lookalike = pairing.lookalikes.get(extra)
            if self.prune and lookalike and lookalike not in pairing.doubts:
                self._note(Mistake(lookalike.lines[""], WHICH_BOT), could_be_a_members_doing=True)
            # What has taken the place of something that is held back was put there on purpose.
            is_successor = bool(held_marks and held_marks & marks_of_item(extra))
            if self.prune and is_sure and not lookalike and not is_successor:
                frees = _unique_values(extra, stored_parent)
                yield Change(Action.DELETE, extra, is_withdrawal=True, frees=frees)
            else:
                yield Change(Action.KEEP, extra)

    def _in_order(self, changes: list[Change], held: Counter[Unique]) -> Iterator[Change]:
        """A change waits for its parent and for the names that it takes."""
        uncreated = {change.item for change in changes if change.action is Action.CREATE}
        may_change_own = False
        while changes:
            waiting = []
            for change in changes:
                is_too_soon = not may_change_own and self.is_callers_own(change)
                if (
                    is_too_soon
                    or change.item.parent in uncreated
                    or any(map(held.get, change.takes))
                ):
                    waiting.append(change)
                    continue
                held.update(change.takes)
                held.subtract(change.frees)
                uncreated.discard(change.item)
                yield change
            if len(waiting) == len(changes):
                if unnaming := _unname_a_spec(waiting):
                    waiting.insert(0, unnaming)
                elif may_change_own:
                    for change in waiting:
                        self._note_clash(change, held)
                    return
                else:
                    may_change_own = True
            changes = waiting

    def _note_clash(self, change: Change, held: Counter[Unique]) -> None:
        item = change.item
        others = [e for e in item.parent.of_kind(item.kind) if e is not item] if item.parent else []
        for name, value in sorted((str(each[0]), each[1]) for each in change.takes if held[each]):
            if twin := next((each for each in others if (name, value) in each.unique_values), None):
                advice = f"It is on line {twin.lines['']}. Change or remove one of the two."
            else:
                advice = (
                    "If that one is not in the file, give --prune to delete it. "
                    "To swap two values, go through a third in a run of its own."
                )
            message = f"Another {item.kind.noun} has this {name}. {advice}"
            mistake = Mistake(item.lines.get(name, item.lines[""]), message)
            self._note(mistake, could_be_a_members_doing=not twin)


_BOT_MARKS = marks_of_item(Item(MEMBER, {}))


def _urgency(change: Change) -> tuple[int, int]:
    """Members lose their rights first, since nothing that they do can make that fail."""
    stage = 2 if not change.is_withdrawal else 0 if change.item.kind is MEMBER else 1
    return stage, list(Action).index(change.action)


def _unname_a_spec(waiting: list[Change]) -> Change | None:
    """Specs that swap names would wait for each other, so one goes without a name for a while."""
    wanted = {name for change in waiting for name in change.takes}
    for change in waiting:
        if change.item.kind is SPEC and change.frees & wanted and "name" in change.differences:
            old, new = change.differences["name"]
            unnaming = Change(Action.UPDATE, change.item, {"name": (old, None)}, frees=change.frees)
            change.differences["name"], change.frees = (None, new), set()
            return unnaming
    return None


def _differences(old: Record, item: Item) -> Differences:
    pairs = {name: (old.get(name), item.fields.get(name)) for name in item.kind.shape}
    return {name: each for name, each in pairs.items() if not _is_same(*each)}


def _unique_values(item: Item, parent: Item | None) -> set[Unique]:
    scope = parent and (parent.path or parent)
    return {(name, value, item.kind, scope) for name, value in item.unique_values}


def _is_same(first: object, second: object) -> bool:
    return json.dumps(first, sort_keys=True) == json.dumps(second, sort_keys=True)
