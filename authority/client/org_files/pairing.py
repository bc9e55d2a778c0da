"""Which of the server's items each of a file's items stands for."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

from authority.client.org_files.items import CREDENTIAL_TYPE, MEMBER, SPEC, Item, Kind
from authority.text import ascii_lower, comparable_name

# What an item may be recognised by. Two items that share any of it are the same.
Marks = Callable[[Item], Iterable[Hashable]]


def _id(item: Item) -> Iterable[Hashable]:
    return [item.id] if item.id else []


def _name(item: Item) -> Iterable[Hashable]:
    return [item.name] if item.name else []


def _lookalike_name(item: Item) -> Iterable[Hashable]:
    return [comparable_name(item.name)] if item.name else []


def _content(item: Item) -> Iterable[Hashable]:
    return [item.content]


def _version(item: Item) -> Iterable[Hashable]:
    return [(item.name, item.fields["version"])]


def _bots_email(item: Item) -> Iterable[Hashable]:
    email = item.fields.get("email")
    return [ascii_lower(email)] if email and not item.name else []


def _all_a_bot_holds(item: Item) -> Iterable[Hashable]:
    held = frozenset(child.content for child in item.children)
    return [held] if held and not item.name else []


def _anything_a_bot_holds(item: Item) -> Iterable[Hashable]:
    return [] if item.name else [child.name or child.content for child in item.children]


def _bare_bot(item: Item) -> Iterable[Hashable]:
    """A run that was cut off may have made the bot, but nothing of what it holds."""
    return [] if item.name or (item.path and item.children) else [item.content]


# The surest first. An id from another server matches nothing, and then the rest decide.
_MARKS: dict[Kind, tuple[Marks, ...]] = {
    MEMBER: (
        _id,
        _name,
        _lookalike_name,
        _bots_email,
        _all_a_bot_holds,
        _anything_a_bot_holds,
        _bare_bot,
    ),
    SPEC: (_id, _lookalike_name, _content),
    CREDENTIAL_TYPE: (_version,),
}


def pair(kind: Kind, wanted: list[Item], current: list[Item]) -> dict[Item, Item]:
    pairs: dict[Item, Item] = {}
    for marks_of in _MARKS.get(kind, (_content,)):
        taken, by_mark = set(pairs.values()), defaultdict(list)
        for item in current:
            for mark in () if item in taken else marks_of(item):
                by_mark[mark].append(item)
        for item in wanted:
            marks = () if item in pairs else marks_of(item)
            candidates = (each for mark in marks for each in by_mark[mark] if each not in taken)
            if found := next(candidates, None):
                pairs[item] = found
                taken.add(found)
    return pairs
