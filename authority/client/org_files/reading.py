"""From a file to the org that it describes. The server judges the values: this, only the form."""

import base64
import codecs
from collections.abc import Mapping

from yaml import Node

from authority.client.management.api import Record
from authority.client.org_files import yaml_values as values
from authority.client.org_files.items import MEMBER, ORG, SPEC, Item, Kind, OrgFile
from authority.client.org_files.yaml_values import Mistake, line_of
from authority.text import lossy_text
from authority.typed_names import is_misread
from authority.veraid import ATTESTATION_SERVICE_OID, InvalidValue, normalize_org_name

_OWN_KEYS = {MEMBER: ("bot", "id"), SPEC: ("text", "id")}


def read_org(content: bytes) -> OrgFile:
    """Raise `Mistake`. If the file has no `settings`, the org has no line for them."""
    root = values.compose(_decode(content))
    keys = ["org", "unlistedMembers", "lastWithdrawal", ORG.key, *(k.key for k in ORG.children)]
    anchors = [key for key in values.mapping(root) if key.startswith("x-")]
    nodes = values.mapping(root, [*keys, *anchors])
    # A file that was cut short must not pass for an org with no members.
    _require(root, nodes, "org", MEMBER.key)
    try:
        org = OrgFile(ORG, {}, normalize_org_name(values.text(nodes["org"])))
    except InvalidValue as error:
        raise Mistake(line_of(nodes["org"]), str(error)) from None
    lines = {"": line_of(nodes["org"])}
    if settings := nodes.get(ORG.key):
        lines[ORG.key] = line_of(settings)
        org.fields = _read_fields(values.mapping(settings, ORG.shape), ORG.shape, lines)
    org.lines = lines
    if unlisted := nodes.get("unlistedMembers"):
        if (choice := values.text(unlisted).strip().lower()) not in ("keep", "prune"):
            raise Mistake(line_of(unlisted), "Give keep, or prune to let --prune delete them.")
        org.keeps_unlisted_members = choice == "keep"
    if last := nodes.get("lastWithdrawal"):
        org.last_withdrawal = values.text(last).strip()
    _read_children(org, nodes)
    _require_ids_once(org)
    return org


def _decode(content: bytes) -> str:
    source = lossy_text(content)
    if "\ufffd" in source and "\ufffd".encode() not in content:
        line = source.count("\n", 0, source.index("\ufffd")) + 1
        raise Mistake(line, "This is not valid text. Save the file as UTF-8.")
    # PowerShell's > writes UTF-16, and garbles every value that is not ASCII, not only names.
    if content.startswith(codecs.BOM_UTF16_LE):
        for line, written in enumerate(source.split("\n"), start=1):
            if is_misread(f" {written}".partition(" #")[0].rstrip("\r")):
                raise Mistake(line, f"The letters here seem garbled. {values.GARBLED_ADVICE}")
    return source


def _read_children(parent: Item, nodes: Mapping[str, Node]) -> None:
    for kind in parent.kind.children:
        for node in values.entries(nodes[kind.key]) if kind.key in nodes else ():
            parent.add(_read_item(kind, node))


def _read_item(kind: Kind, node: Node) -> Item:
    keys = [*kind.shape, *_OWN_KEYS.get(kind, ()), *(child.key for child in kind.children)]
    nodes, lines = values.mapping(node, keys), {"": line_of(node)}
    _require(node, nodes, *kind.required)
    item = Item(kind, _read_fields(nodes, kind.shape, lines), lines=lines)
    if "id" in nodes:
        item.id, lines["id"] = values.text(nodes["id"]).strip() or None, line_of(nodes["id"])
    if kind is MEMBER:
        item.fields.setdefault("role", "REGULAR")
        if item.name:
            item.fields["name"] = values.member_name(nodes["name"], has_id=bool(item.id))
        if ("bot" in nodes and values.boolean(nodes["bot"])) == bool(item.name):
            message = "Give either a `name`, or `bot: true` for one that signs as the org itself."
            raise Mistake(line_of(node), message + values.null_remark(node, "name"))
    if kind is SPEC:
        needs_one = item.fields.get("serviceOid", "").strip() != ATTESTATION_SERVICE_OID
        if len(nodes.keys() & {"text", "plaintext"}) not in (1, needs_one):
            message = "Give either `text` to sign, or `plaintext` in base64."
            raise Mistake(line_of(node), message + values.null_remark(node, "text", "plaintext"))
        if "text" in nodes:
            item.fields["plaintext"] = base64.b64encode(
                values.text(nodes["text"]).encode()
            ).decode()
            lines["plaintext"] = line_of(nodes["text"])
        item.fields.setdefault("plaintext", "")
        if not (item.name or item.id):
            message = "Give the spec a `name`, so that edits keep its URL."
            raise Mistake(line_of(node), message + values.null_remark(node, "name"))
    _read_children(item, nodes)
    return item


def _read_fields(
    nodes: Mapping[str, Node],
    shape: Mapping[str, values.Shape],
    lines: dict[str, int],
    prefix: str = "",
) -> Record:
    fields: Record = {}
    for name, inner in shape.items():
        if (node := nodes.get(name)) is None:
            continue
        lines[prefix + name] = line_of(node)
        if isinstance(inner, Mapping):
            fields[name] = _read_fields(values.mapping(node, inner), inner, lines, f"{name}.")
        elif inner is values.some_texts or not values.is_blank(node):
            fields[name] = inner(node)
    return fields


def _require(node: Node, nodes: Mapping[str, Node], *keys: str) -> None:
    for key in keys:
        if key not in nodes:
            raise Mistake(line_of(node), f"`{key}` is missing here.{values.null_remark(node, key)}")


def _require_ids_once(org: Item) -> None:
    seen: dict[str, int] = {}
    for item in org.walk():
        if item is not org and item.id:
            if item.id in seen:
                message = f"Line {seen[item.id]} has this id too. Remove the id from the copy."
                raise Mistake(item.lines["id"], message)
            seen[item.id] = item.lines["id"]
