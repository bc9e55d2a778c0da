"""Reading the gate's named policies from a YAML file."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from yaml import Node, SequenceNode

from authority.client.bundles.policy import Policy
from authority.client.cli import options
from authority.client.cli.inputs import read_file
from authority.client.org_files import yaml_values as values
from authority.client.org_files.yaml_values import Mistake, line_of
from authority.text import decode_text, trimmed
from authority.veraid import InvalidValue

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_ONLY_COMMENTS = re.compile(r"(?:\s|#.*+)*+")
_START = "Start the file with `policies:`, and put each policy under its name."


def read_policy_file(name: str, trust_anchors: bytes | None = None) -> dict[str, Policy]:
    """`trust_anchors` serve the policies that name none of their own."""
    data = read_file(name)
    try:
        return parse_policies(data, Path(name).parent, trust_anchors)
    except Mistake as mistake:
        raise InvalidValue(f"{name}, line {mistake.line}: {mistake}") from None


def parse_policies(data: bytes, folder: Path, trust_anchors: bytes | None) -> dict[str, Policy]:
    try:
        source = decode_text(data).rstrip("\x00\x1a")
    except ValueError as error:
        line = data.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise Mistake(line, f"The file cannot be read: {error}.") from None
    if _ONLY_COMMENTS.fullmatch(source):
        raise Mistake(1, f"The file is empty. {_START}")
    root = values.compose(source)
    named = _filled(root, ["policies"]).get("policies")
    if named is None or not (nodes := _filled(named)):
        raise Mistake(line_of(root), _START)
    policies = {}
    for name, node in nodes.items():
        if not _NAME.fullmatch(name):
            message = "A policy's name goes in a URL: use up to 64 letters, digits and . _ -"
            raise Mistake(_line_of_key(named, name), message)
        policies[name] = _read_policy(node, _line_of_key(named, name), folder, trust_anchors)
    return policies


def _read_policy(node: Node, line: int, folder: Path, trust_anchors: bytes | None) -> Policy:
    readers: dict[str, tuple[str, Callable[[Node], object]]] = {
        "audience": ("audience", values.text),
        "signers": ("signers", _signers),
        "signedBy": ("signed_by", lambda node: values.text(node).strip().lower()),
        "claims": ("claims", lambda node: _claims(node, "claims")),
        "claimGlobs": ("claim_globs", lambda node: _claims(node, "claim_globs")),
        "maxTtl": ("max_ttl_seconds", lambda node: options.duration(values.text(node))),
        "singleUse": ("single_use", values.boolean),
        "trustAnchors": ("trust_anchors", lambda node: _file(node, folder)),
    }
    arguments: dict[str, Any] = {"trust_anchors": trust_anchors}
    for key, value in _filled(node, list(readers)).items():
        argument, read = readers[key]
        with _blaming(line_of(value)):
            arguments[argument] = read(value)
            _check(argument, arguments[argument])
    if "audience" not in arguments:
        raise Mistake(line, "Give this policy an `audience`: the name of your service.")
    if "signers" not in arguments:
        raise Mistake(line, 'Give this policy `signers`, such as ["*@example.com"].')
    with _blaming(line):
        return Policy(**arguments)


def _filled(node: Node, keys: list[str] | None = None) -> dict[str, Node]:
    """A key without a value is refused: the file may be cut short, and would let more in."""
    found = values.mapping(node, keys)
    for key in keys or found:
        if values.null_remark(node, key) or (key in found and values.is_blank(found[key])):
            raise Mistake(_line_of_key(node, key), f"Give `{key[:80]}` a value.")
    return found


def _signers(node: Node) -> list[str]:
    entries = values.entries(node) if isinstance(node, SequenceNode) else [node]
    for entry in entries:
        with _blaming(line_of(entry)):
            _check("signers", values.text(entry))
    return list(map(values.text, entries))


def _claims(node: Node, argument: str) -> dict[str, object]:
    claims = values.conditions(node)
    for name, rule in claims.items():
        with _blaming(_line_of_key(node, name)):
            _check(argument, {name: rule})
    return claims


def _file(node: Node, folder: Path) -> bytes:
    return read_file(str((folder / trimmed(values.text(node))).absolute()))


def _check(argument: str, value: Any) -> None:
    """Build a policy from this one value, so that its mistake is laid at its own line."""
    arguments: dict[str, Any] = {"signers": "*", argument: value}
    Policy(**arguments)


def _line_of_key(node: Node, key: str) -> int:
    return line_of(next((each for each, _ in node.value if each.value == key), node))


@contextmanager
def _blaming(line: int) -> Iterator[None]:
    try:
        yield
    except Mistake:
        raise
    except ValueError as error:
        raise Mistake(line, str(error)) from None
