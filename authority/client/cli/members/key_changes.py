"""`veraid key changes`, `veraid member api-key changes` and `veraid spec changes`"""

from contextlib import suppress

import click

from authority.client.cli import api_commands
from authority.client.cli.api_commands import Printer, managing
from authority.client.errors import RequestFailed
from authority.client.management import spec_references
from authority.client.management.api import Management
from authority.client.management.references import (
    SURELY_ID,
    member_path,
    named_item_path,
    org_path,
    split_item,
)

_COLUMNS = {"When": "at", "What": "type", "Who": "actor", "With": "via", "Path": "target"}


def command_for(collection: str) -> click.Command:
    @click.command()
    @click.argument("owner", metavar="ORG|MEMBER")
    @api_commands.id_argument
    @managing
    def changes(api: Management, out: Printer, owner: str, item_id: str | None) -> None:
        """List what it set in motion that is not yet undone, even if it is gone."""
        is_by_id = item_id and SURELY_ID.fullmatch(item_id.strip())  # It then need not exist.
        if collection == "api-keys" and item_id and not is_by_id:
            owner, item_id = named_item_path(api, collection, owner, item_id, "API key"), None
        elif collection == spec_references.COLLECTION and not is_by_id:
            owner, item_id = spec_references.spec_path(api, owner, item_id), None
        owner, rest = split_item(collection, owner, item_id)
        path = f"{_org_of(api, owner)}{rest}/changes"
        first = api.read(f"{path}?limit=1")
        out.many(api.list(path), _COLUMNS)
        if first.get("truncated"):
            raise RequestFailed(
                "This list is incomplete: the audit log has more entries than one request can "
                "follow. Undo what is here, and read `veraid org events` for the rest."
            )

    return changes


def _org_of(api: Management, owner: str) -> str:
    if "@" in owner:
        with suppress(RequestFailed):  # The member may be gone, like the key.
            return member_path(api, owner).partition("/members/")[0]
        return org_path(owner.rpartition("@")[2])
    if owner.strip() == "me" or "/" in owner.removeprefix("/orgs/"):
        return member_path(api, owner).partition("/members/")[0]
    return org_path(owner)
