"""From an org to its file, in an order that does not change from one export to the next."""

import base64
import json
import re
from collections.abc import Mapping
from typing import Any

import yaml

from authority.client.management.api import Record, given
from authority.client.org_files import yaml_values as values
from authority.client.org_files.items import MEMBER, ORG, SPEC, Item
from authority.text import comparable_name
from authority.typed_names import is_garbled
from authority.veraid import ATTESTATION_SERVICE_OID

_NEVER_WRAP = 2**30
_SPEC_INDENT = " " * 8
_SPEC_ID_LINE = re.compile(r"^ {6}[ -] id: '?(?P<id>[0-9a-f-]+)'?$", re.MULTILINE)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = "|" if "\n" in data else None
        if not data.replace("\n", "").isprintable():
            style = '"'  # What cannot be seen becomes an escape, so that it shows in a review.
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


class _Exact(str):
    """A stored name that looks garbled. In double quotes, it is read back without that check."""


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(
    _Exact, lambda dumper, name: dumper.represent_scalar("tag:yaml.org,2002:str", str(name), '"')
)


def write_org(
    org: Item, *, keeps_unlisted_members: bool = False, last_withdrawal: str | None = None
) -> str:
    document = given(
        org=org.id,
        unlistedMembers="keep" if keeps_unlisted_members else None,
        lastWithdrawal=last_withdrawal,
        settings=_fields(org.fields, ORG.shape),
        members=[],
    )
    written = yaml.dump(
        document | _children(org),
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=_NEVER_WRAP,
    )
    return _with_exchange_urls(written, org)


def _with_exchange_urls(written: str, org: Item) -> str:
    """PyYAML writes no comments. No text that a spec signs is indented as little as its `id`."""
    urls = {item.id: item.exchange_url for item in org.walk() if item.exchange_url}

    def commented(line: re.Match[str]) -> str:
        url = urls.get(line["id"], "")
        return f"{line[0]}\n{_SPEC_INDENT}# {url}" if url and url.isprintable() else line[0]

    return _SPEC_ID_LINE.sub(commented, written)


def _children(parent: Item) -> Record:
    lists = {kind.key: sorted(parent.of_kind(kind), key=_order) for kind in parent.kind.children}
    return {key: list(map(_item, items)) for key, items in lists.items() if items}


def _order(item: Item) -> tuple[object, ...]:
    tie_breaker = item.id if item.kind in (MEMBER, SPEC) else item.content
    return not item.name, comparable_name(item.name or ""), item.fields.get("version"), tie_breaker


def _item(item: Item) -> Record:
    fields = _fields(item.fields, item.kind.shape)
    head: Record = {}
    if item.name:
        head["name"] = fields["name"] = _Exact(item.name) if is_garbled(item.name) else item.name
    elif item.kind is MEMBER:
        head["bot"] = True
    if item.kind in (MEMBER, SPEC):
        head["id"] = item.id
    if item.kind is SPEC and fields["serviceOid"] == ATTESTATION_SERVICE_OID:
        del fields["plaintext"]
    elif item.kind is SPEC:
        text = base64.b64decode(fields["plaintext"]).decode(errors="surrogateescape")
        if text.replace("\n", "").isprintable():
            del fields["plaintext"]
            fields["text"] = text
    return head | fields | _children(item)


def _fields(fields: Record, shape: Mapping[str, values.Shape]) -> Record:
    written = dict(fields)
    for name, value in fields.items():
        if isinstance(inner := shape[name], Mapping):
            written[name] = _fields(value, inner)
        elif inner is values.json_object:
            written[name] = json.dumps(value, indent=2, ensure_ascii=False) + "\n"
    return written
