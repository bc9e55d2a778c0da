"""One run of `veraid apply`: reading the server, making each change, and settling withdrawals."""

from collections.abc import Collection, Sequence

from authority.client.errors import RequestFailed
from authority.client.management.api import Management, path_of
from authority.client.management.references import org_path
from authority.client.management.workload import WorkloadCredential
from authority.client.org_files.grants import grants_more
from authority.client.org_files.items import ORG, SPEC, TRUSTED_ISSUER, Item, OrgFile
from authority.client.org_files.planning import Action, Change, Plan, Planner
from authority.client.org_files.server_state import (
    check_items,
    fetch_org,
    fetch_withdrawals,
    settle_withdrawals,
)
from authority.client.org_files.withdrawals import Withdrawals, names_of
from authority.client.org_files.yaml_values import Mistake
from authority.text import comparable_name
from authority.veraid import InvalidValue
from authority.veraid.txt_records import DEFAULT_TTL_OVERRIDE_SECONDS


class Run:
    """Planning, and afterwards settling the withdrawals that the file agrees with."""

    def __init__(self, api: Management, file: OrgFile) -> None:
        self.api, self.file, self.name = api, file, file.id or ""
        self.warnings: list[Mistake] = []

    def plan(self, reinstated: Sequence[str], *, prune: bool) -> Plan:
        api, file = self.api, self.file
        # The org as read shows every withdrawal in the first list, and none beyond the second.
        self._earlier = fetch_withdrawals(api, self.name)
        self._current = _find(api, self.name)
        records = fetch_withdrawals(api, self.name) or []
        if self._current and ORG.key not in file.lines:
            file.fields = self._current.fields
        refused, self.warnings = check_items(api, file, self._current)
        _require_in_file(file, reinstated)
        _merge_issuers(file, refused)
        ids = [record["id"] for record in records]
        known = ids.index(file.last_withdrawal) + 1 if file.last_withdrawal in ids else 0
        self._withdrawals = Withdrawals(records[known:], reinstated)
        own_paths = {path_of(membership) for membership in api.list("/me")}
        if isinstance(api.credential, WorkloadCredential):
            own_paths |= {
                f"{path}/{SPEC.collection}/{api.credential.spec_id}" for path in own_paths
            }
        self.planner = Planner(file, self._withdrawals, refused, own_paths, prune)
        defaults = {"ttlOverrideSeconds": DEFAULT_TTL_OVERRIDE_SECONDS}
        new_org = Item(ORG, defaults, self.name, org_path(self.name))
        plan = self.planner.plan(self._current or new_org)
        if self._current is None and plan.mistake is None:
            plan.changes.insert(
                0,
                Change(
                    Action.CREATE,
                    new_org,
                    {"ttlOverrideSeconds": (None, DEFAULT_TTL_OVERRIDE_SECONDS)},
                ),
            )
        return plan

    @property
    def knows_withdrawals(self) -> bool:
        return self._earlier is not None

    def settle(self, made: Sequence[Change], *, is_whole: bool) -> None:
        """The file has made its own withdrawals, and has caught up with those that held nothing."""
        if self._earlier is None or self._current is None:
            return
        listed = {item.path for item in self.file.walk()}
        unlisted = {item.path for item in self._current.walk()} - listed
        ids = [
            record["id"]
            for record in (self._earlier if is_whole else ())
            if record["id"] not in self._withdrawals.holding and record["target"] not in unlisted
        ]
        changed = {(each.item.path, "") for each in made if each.action is Action.DELETE} | {
            (each.item.path, name)
            for each in made
            for name, (old, new) in each.differences.items()
            if each.action is Action.UPDATE and grants_more(name, new, old)
        }
        for record in (fetch_withdrawals(self.api, self.name) or ()) if changed else ():
            is_ours = all(
                (record["target"], name) in changed for name in record["narrowed"] or [""]
            )
            if is_ours and record["id"] not in self._withdrawals.holding:
                ids.append(record["id"])
        settle_withdrawals(self.api, self.name, list(dict.fromkeys(ids)))


def _require_in_file(file: OrgFile, reinstated: Sequence[str]) -> None:
    names = (
        {comparable_name(name) for item in file.walk() for name in names_of(item)}
        if reinstated
        else ()
    )
    for who in reinstated:
        if comparable_name(who) not in names:
            raise InvalidValue(f"--reinstate: Nothing in the file is known as {who}.")


def _find(api: Management, name: str) -> Item | None:
    try:
        return fetch_org(api, name)
    except RequestFailed as error:
        if error.problem != "org-not-found":  # Which only a super admin is told.
            raise
        return None


def make_change(api: Management, change: Change) -> str | None:
    """Return the exchange URL, if the change creates a spec."""
    item = change.item
    try:
        if change.action is Action.UPDATE:
            api.send("PATCH", str(item.path), change.body)
        elif change.action is Action.DELETE:
            api.send("DELETE", str(item.path))
        elif change.action is Action.CREATE and item.parent:
            record = api.create(f"{item.parent.path}/{item.kind.collection}", item.fields)
            item.id, item.path = record.get("id"), path_of(record)
            return record.get("exchangeUrl")
        elif change.action is Action.CREATE:
            api.create("/orgs", {"name": item.id})
    except RequestFailed as error:
        if change.is_withdrawal and error.status == 404 and error.problem != "not-found":
            return None  # Someone else has just deleted it.
        where = f" (line {item.lines['']})" if item.lines else ""
        raise RequestFailed(
            f"Could not {change.action} the {item}{where}: {error} "
            "The changes before it were made. Run the command again to make the rest."
        ) from None
    return None


def _merge_issuers(file: OrgFile, refused: Collection[Item]) -> None:
    """A party has one entry. As on the server, an entry with no types lifts no other's limit."""
    first: dict[str, Item] = {}
    for item in file.of_kind(TRUSTED_ISSUER):
        if item not in refused and (kept := first.setdefault(item.party, item)) is not item:
            vcts = [*kept.fields.get("vcts", ()), *item.fields.get("vcts", ())]
            kept.fields |= {"vcts": list(dict.fromkeys(vcts))} if vcts else {}
            file.children.remove(item)
