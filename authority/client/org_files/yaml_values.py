"""Values from YAML's nodes. Only the key says what type a value has, so `no` and `007` are text."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NoReturn, TypeAlias

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from authority.client.reading import holds_private_key, is_secret_jwk
from authority.text import is_storable
from authority.typed_names import GarbledName, PlaceholderName, read_name
from authority.veraid.asn1.oids import SERVICES_BY_NAME

Shape: TypeAlias = "Callable[[Node], object] | Mapping[str, Shape]"

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
_TEXT_TAGS = (yaml.resolver.BaseResolver.DEFAULT_SCALAR_TAG, _NULL, _MERGE)
_DISPLAY_KEYS = ("locale", "name", "description", "backgroundColor", "textColor", "logo", "claims")
_MAX_DEPTH = 100
# With its aliases written out, a file may have this many characters, and a multiple of its own.
_SPARE_CHARACTERS, _MAX_GROWTH = 5_000_000, 50
_CHARACTERS_PER_NODE = 10

GARBLED_ADVICE = (
    "Correct it, and save the file as UTF-8. In PowerShell, export with -o FILE and not with >."
)


class _Loader(yaml.BaseLoader):
    """Of the meanings that YAML gives to unquoted words, this knows only null and the merge key."""


_Loader.add_implicit_resolver(_NULL, re.compile(r"(~|null|Null|NULL)\Z"), "~nN")
_Loader.add_implicit_resolver(_MERGE, re.compile(r"<<\Z"), "<")


class Mistake(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def line_of(node: Node) -> int:
    return node.start_mark.line + 1


def compose(source: str) -> Node:
    try:
        root: Node | None = yaml.compose(source, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_mistake(error, source) from None
    except yaml.reader.ReaderError as error:
        line = source.count("\n", 0, error.position) + 1
        raise Mistake(line, "Remove the control character.") from None
    except (RecursionError, ValueError, OverflowError):
        raise Mistake(1, "The file is nested too deeply, or has an impossible escape.") from None
    if root is None:
        raise Mistake(1, "The file is empty. `veraid export ORG` prints one to start from.")
    _require_bounded(root, _SPARE_CHARACTERS + _MAX_GROWTH * len(source))
    return root


def _require_bounded(root: Node, max_characters: int) -> None:
    """Measure the file as if its aliases were written out, while visiting each node only once."""
    measured: dict[Node, tuple[int, int]] = {}
    too_deep = "This is nested too deeply, or has an alias of itself."

    def size_and_height(node: Node, depth: int) -> tuple[int, int]:
        if isinstance(node, ScalarNode):
            return _CHARACTERS_PER_NODE + len(node.value), 0
        if node not in measured:
            if depth > _MAX_DEPTH:
                _refuse(node, too_deep)
            inner = chain(*node.value) if isinstance(node, MappingNode) else node.value
            parts = [size_and_height(each, depth + 1) for each in inner]
            size = _CHARACTERS_PER_NODE + sum(size for size, _ in parts)
            height = 1 + max((height for _, height in parts), default=0)
            if height > _MAX_DEPTH:
                _refuse(node, too_deep)
            if size > max_characters:
                _refuse(node, "The aliases here repeat too much. Use fewer aliases of aliases.")
            measured[node] = size, height
        return measured[node]

    size_and_height(root, 0)


def _syntax_mistake(error: yaml.MarkedYAMLError, source: str) -> Mistake:
    if pasted := re.search(r"(?m)^[ -]*([\w.]+:)?\xa0", source):
        line = source.count("\n", 0, pasted.end()) + 1
        return Mistake(line, "Replace the no-break space with an ordinary one.")
    # An unclosed quote or a missing colon is noticed later than where it began.
    began = error.context_mark if "scanning" in (error.context or "") else None
    mark = began or error.problem_mark
    return Mistake(
        mark.line + 1 if mark else 1,
        f"This is not valid YAML: {error.problem}. Indent with spaces, and put quotes around a "
        "value that starts with a symbol such as * or has a colon in it.",
    )


def _refuse(node: Node, message: str) -> NoReturn:
    raise Mistake(line_of(node), message)


def is_blank(node: Node) -> bool:
    return isinstance(node, ScalarNode) and text(node) == ""


def text(node: Node) -> str:
    if node.tag == _NULL:
        _refuse(node, "To YAML, null and ~ are no value. Give one, or put the word in quotes.")
    return _written(node)


def _written(node: Node) -> str:
    if not isinstance(node, ScalarNode):
        _refuse(node, "Give one value here. If it starts with [ or {, put it in quotes.")
    if node.tag not in _TEXT_TAGS:
        _refuse(node, "YAML takes a leading ! for a tag. Put the value in quotes.")
    value: str = node.value
    try:  # JSON, which is YAML too, writes an emoji as two escapes.
        value = value.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        _refuse(node, "Remove the lone surrogate.")
    if not is_storable(value):
        _refuse(node, "Remove the NUL character.")
    return value


def member_name(node: Node, *, has_id: bool) -> str:
    """An export must apply whatever names the org has, so an `id` relaxes the check.

    An `id` alone does not excuse garbled letters, because a shell can garble an export.
    """
    name, style = text(node), getattr(node, "style", None)
    if has_id and style == '"':
        return name
    try:
        return read_name(name, is_quoted=has_id or bool(style))
    except PlaceholderName as error:
        _refuse(node, f"name: {error} If it is the name, put it in quotes.")
    except GarbledName as error:
        to_keep = " If the member has this name already, put it in double quotes." * has_id
        _refuse(node, f"name: {error} {GARBLED_ADVICE}{to_keep}")
    except ValueError as error:
        _refuse(node, f"name: {error}")


def integer(node: Node) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", digits := text(node).strip()):
        _refuse(node, "Give a whole number of seconds, in digits alone.")
    return int(digits)


def boolean(node: Node) -> bool:
    if (word := text(node).strip().lower()) not in _BOOLEANS:
        _refuse(node, "Give true or false.")
    return _BOOLEANS[word]


def entries(node: Node) -> list[Node]:
    if is_blank(node):
        return []
    if not isinstance(node, SequenceNode):
        _refuse(node, "Give a list here, with a - before each entry.")
    return list(node.value)


def texts(node: Node) -> list[str]:
    return list(map(text, entries(node)))


def texts_by_name(node: Node) -> dict[str, str]:
    return {name: text(value) for name, value in _with_nulls(node).items()}


def some_texts(node: Node) -> list[str]:
    return texts(node) or _refuse(node, "List at least one, or leave this out to allow any.")


def mapping(node: Node, keys: Iterable[str] | None = None) -> dict[str, Node]:
    """Its values by key, without those that are null."""
    return {key: value for key, value in _with_nulls(node, keys).items() if value.tag != _NULL}


def null_remark(node: Node, *keys: str) -> str:
    """A sentence for a message about a missing key, if that key is there but is null."""
    nulls = [key for key, value in _with_nulls(node).items() if key in keys and value.tag == _NULL]
    return f" An unquoted null or ~ leaves `{nulls[0]}` unset." if nulls else ""


def _with_nulls(node: Node, keys: Iterable[str] | None = None) -> dict[str, Node]:
    """A key that is not among `keys` is refused."""
    found: dict[str, Node] = {}
    for key_node, value in () if is_blank(node) else _pairs(node):
        key = _written(key_node)
        if keys is not None and key not in keys:
            _refuse(key_node, f"There is no `{key[:80]}` here. Choose from {', '.join(keys)}.")
        found.setdefault(key, value)
    return found


def _pairs(node: Node) -> Iterator[tuple[Node, Node]]:
    """Its own pairs and then the merged ones, so that the first with each key is the one to use."""
    if not isinstance(node, MappingNode):
        _refuse(node, "Give lines of the form `key: value` here.")
    seen, merged = set[tuple[str, bool]](), list[Node]()
    for key_node, value in node.value:
        key, is_merge = _written(key_node), key_node.tag == _MERGE
        if (key, is_merge) in seen:
            advice = "To merge several, write `<<: [*a, *b]`." if is_merge else "Keep one."
            _refuse(key_node, f"`{key[:80]}` is given twice. {advice}")
        seen.add((key, is_merge))
        if not is_merge:
            yield key_node, value
            continue
        merged = value.value if isinstance(value, SequenceNode) else [value]
        if not all(isinstance(each, MappingNode) for each in merged):
            _refuse(key_node, "After `<<`, give an alias of `key: value` lines, or a list of such.")
    for each in merged:
        yield from _pairs(each)


def conditions(node: Node) -> dict[str, object]:
    """A null condition is refused, because leaving it out would let more tokens in."""
    return {claim: _condition(rule) for claim, rule in _with_nulls(node).items()}


def _condition(node: Node) -> object:
    if isinstance(node, MappingNode):
        return {key: text(glob) for key, glob in _with_nulls(node, ["glob"]).items()}
    if is_blank(node) and not getattr(node, "style", None):
        _refuse(node, "Give the claim's value. If it starts with #, put it in quotes.")
    return texts(node) if isinstance(node, SequenceNode) else text(node)


def display(node: Node) -> list[dict[str, object]]:
    """A credential type's card, with an entry for each language."""
    return [
        {key: _display_value(key, value) for key, value in mapping(each, _DISPLAY_KEYS).items()}
        for each in entries(node)
    ]


def _display_value(key: str, node: Node) -> object:
    if key == "claims":
        return {claim: text(label) for claim, label in mapping(node).items()}
    if key.endswith("Color") and is_blank(node) and not getattr(node, "style", None):
        _refuse(node, "Put the colour in quotes, because YAML takes a # for a comment.")
    return text(node)


def service(node: Node) -> str:
    return SERVICES_BY_NAME.get(text(node).strip().lower(), text(node))


def public_key(node: Node) -> str:
    if holds_private_key((key := text(node)).encode()):
        _refuse(node, "This is a private key, which belongs in no such file. Give its public key.")
    return key


def json_object(node: Node) -> dict[str, Any]:
    """As JSON in a string, because in a schema 1 and "1" differ."""
    if not isinstance(node, ScalarNode):
        _refuse(node, "Write this as JSON, on indented lines after a |.")
    try:
        value = json.loads(text(node), object_pairs_hook=_once_each)
        json.dumps(value, allow_nan=False)
    except json.JSONDecodeError as error:
        line = line_of(node) + (error.lineno if node.style == "|" else 0)
        raise Mistake(line, f"This is not valid JSON: {error.msg}.") from None
    except (ValueError, RecursionError) as error:
        _refuse(node, f"This is not valid JSON: {error}.")
    if not isinstance(value, dict):
        _refuse(node, "Give a JSON object, in curly brackets.")
    return value


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value = dict(pairs)
    if len(value) < len(pairs):
        raise ValueError("a key is given twice")
    if "kty" in value and is_secret_jwk(value):
        raise ValueError("it holds a private key, which belongs in no such file")
    return value
