"""What the server has of an org, and what it would make of a file's items."""

import json
from collections.abc import Iterator
from contextlib import suppress

from authority.client.errors import RequestFailed
from authority.client.management.api import Management, Record, path_of
from authority.client.management.references import org_path
from authority.client.org_files.items import MEMBER, ORG, Item, Kind, fields_of
from authority.client.org_files.yaml_values import Mistake

_MAX_DRAFTS = 100
# Few enough that no member can store so much that a page is too large to read.
_HOLDINGS_IN_A_PAGE = 100
_MAX_SETTLED_AT_ONCE = 1000
_MAX_BATCH_BYTES = 200 * 1024


def fetch_org(api: Management, name: str) -> Item:
    record = api.read(path := org_path(name))
    org = Item(ORG, fields_of(ORG.shape, record), record.get("name"), path)
    for kind in ORG.children:
        for record in api.list(f"{path}/{kind.collection}"):
            org.add(_as_item(kind, record))
    members = {member.path: member for member in org.of_kind(MEMBER)}
    for kind in MEMBER.children:
        for record in api.list(f"{path}/{kind.collection}", page_size=_HOLDINGS_IN_A_PAGE):
            # A member who was added a moment ago is left for the next run, with all they hold.
            if member := members.get(path_of(record).rpartition(f"/{kind.collection}/")[0]):
                member.add(_as_item(kind, record))
    return org


def fetch_withdrawals(api: Management, name: str) -> list[Record] | None:
    """The open ones, oldest first. None if the server is too old to know of them."""
    try:
        return list(api.list(f"{org_path(name)}/withdrawals"))
    except RequestFailed as error:
        if error.problem not in ("not-found", "org-not-found"):
            raise
        return None if error.problem == "not-found" else []


def settle_withdrawals(api: Management, name: str, ids: list[str]) -> None:
    for start in range(0, len(ids), _MAX_SETTLED_AT_ONCE):
        batch = ids[start : start + _MAX_SETTLED_AT_ONCE]
        api.send("POST", f"{org_path(name)}/withdrawals/settle", {"ids": batch})


def count_revoked(api: Management, member_path: str) -> int | None:
    """The wallet credentials that suspending or deleting the member revokes, if the server says."""
    with suppress(RequestFailed):  # A withdrawal must not fail because its counting did.
        return api.read(f"{member_path}/holdings").get("walletCredentials")
    return None


def _as_item(kind: Kind, record: Record) -> Item:
    path = path_of(record)
    fields, item_id = fields_of(kind.shape, record), path.rpartition("/")[2]
    return Item(kind, fields, item_id, path, exchange_url=record.get("exchangeUrl"))


def check_items(
    api: Management, wanted: Item, current: Item | None
) -> tuple[dict[Item, Mistake], list[Mistake]]:
    """Put each item in the form that the server would store.

    Return the items that it would refuse, and its warnings. What it already has is not judged
    again, since an earlier release may have stored it under looser rules.
    """
    stored = {item.content for item in current.walk()} if current else set()
    drafts: dict[Kind, list[Item]] = {}
    for item in wanted.walk():
        tidied = Item(item.kind, fields_of(item.kind.shape, item.fields))
        if tidied.content in stored:
            item.fields = tidied.fields
        else:
            drafts.setdefault(item.kind, []).append(item)
    mistakes, warnings = {}, []
    for kind, items in drafts.items():
        for batch in _batches(items):
            body = {"kind": kind.collection, "drafts": [item.fields for item in batch]}
            results = api.create(f"{org_path(wanted.id or '')}/drafts", body).get("results")
            if not isinstance(results, list) or len(results) != len(batch):
                raise RequestFailed("The server did not check the file.")
            for item, result in zip(batch, results, strict=True):
                if "problem" in result:
                    mistakes[item] = _mistake(item, result["problem"])
                    continue
                warnings += [
                    Mistake(
                        item.lines[name], f"The server is too old for `{name}`, and ignores it."
                    )
                    for name in fields_of(kind.shape, item.fields)
                    if name not in result["stored"] and name in item.lines
                ]
                item.fields = fields_of(kind.shape, result["stored"])
                warnings += [
                    Mistake(item.lines[""], w) for w in result["stored"].get("warnings", ())
                ]
    return mistakes, warnings


def _batches(items: list[Item]) -> Iterator[list[Item]]:
    batch: list[Item] = []
    batch_bytes = 0
    for item in items:
        size = len(json.dumps(item.fields))
        if size > _MAX_BATCH_BYTES:
            raise Mistake(item.lines[""], f"This {item.kind.noun} is too large.")
        if len(batch) == _MAX_DRAFTS or batch_bytes + size > _MAX_BATCH_BYTES:
            yield batch
            batch, batch_bytes = [], 0
        batch.append(item)
        batch_bytes += size
    yield batch


def _mistake(item: Item, problem: Record) -> Mistake:
    lines = (item.lines[name] for name in problem.get("errors", ()) if name in item.lines)
    return Mistake(next(lines, item.lines[""]), str(problem.get("detail")))
