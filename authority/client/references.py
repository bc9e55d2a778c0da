"""From the names that people type to the API's paths."""

import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import unquote

from authority.client.errors import RequestFailed
from authority.client.management import Management, Record, path_of
from authority.veraid import InvalidValue, normalize_org_name

# No dot or slash, with which an id could name its parent, and so have that deleted.
_ID = r"[0-9A-Za-z-]{1,64}"
_MEMBER_PATH = re.compile(rf"(?:/?orgs/([^/]+)/members|([^/@]+))/({_ID})")


def org_path(org: str) -> str:
    """From `example.com` or `/orgs/example.com`."""
    return f"/orgs/{normalize_org_name(unquote(org.strip().removeprefix('/orgs/')))}"


def member_label(member: Record) -> str:
    """What `member_path` reads back."""
    org, name = member.get("org"), member.get("name")
    return f"{name}@{org}" if name else f"{org}/{member.get('id')}"


def explicit_member_path(member: str) -> str | None:
    """From `example.com/<id>` or `/orgs/example.com/members/<id>`, which need no look-up."""
    match = _MEMBER_PATH.fullmatch(member.strip())
    return match and f"{org_path(match[1] or match[2])}/members/{match[3]}"


def member_path(api: Management, member: str) -> str:
    """From a path, from `alice@example.com`, or from `me`."""
    if path := explicit_member_path(member):
        return path
    if member.strip() == "me":
        return _own_path(api)
    name, _, org = member.rpartition("@")
    if not name.strip():
        raise InvalidValue("Name a member as alice@example.com, example.com/ID, a path, or `me`.")
    parent = f"{org_path(org)}/members"
    # A regular member may not list the org, so their own memberships come first.
    for listing in "/me", parent:
        if path := _find(api.list(listing), parent, name):
            return path
    raise RequestFailed(
        f"{org.strip()} has no member named {name.strip()}. "
        f"Members go by name, not by email: see `veraid member list {org.strip()}`."
    )


def split_item(collection: str, parent: str, item_id: str | None) -> tuple[str, str]:
    """The parent, and the rest of the path. Without an id, `parent` is the item's whole path."""
    if item_id is None:
        parent, _, item_id = parent.rpartition(f"/{collection}/")
    if not parent or not re.fullmatch(_ID, item_id.strip()):
        raise InvalidValue("Give the owner and the ID that `list` shows, or the whole `self` path.")
    return parent, f"/{collection}/{item_id.strip()}"


def member_item_path(api: Management, collection: str, member: str, item_id: str | None) -> str:
    member, rest = split_item(collection, member, item_id)
    return member_path(api, member) + rest


def _own_path(api: Management) -> str:
    memberships = list(api.list("/me"))
    if len(memberships) != 1:
        labels = ", ".join(map(member_label, memberships)) or "none"
        raise InvalidValue(f"Name the member: you have no single membership (yours: {labels}).")
    return path_of(memberships[0])


def _find(members: Iterable[Record], parent: str, name: str) -> str | None:
    for member in members:
        is_namesake = _fold(str(member.get("name") or "")) == _fold(name.strip())
        if is_namesake and path_of(member).startswith(f"{parent}/"):
            return path_of(member)
    return None


def _fold(name: str) -> str:
    """As the server does to keep names unique."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())
