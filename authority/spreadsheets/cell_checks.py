"""Names that are valid text, but are not what anyone typed as a person's name."""

import re
from contextlib import suppress
from itertools import pairwise

_PLACEHOLDER = re.compile(
    r"n/a|null|none|(?-i:nan|NaN)|[!-/:-@\[-`{-~\u2013\u2014]+|#[a-z/0]+[!?]|#n/a", re.IGNORECASE
)
_FOOTER = re.compile(
    r"(#|//|\*|\(?[0-9,]+ (rows?|records?|members?|people|users?)\b)"
    r"|(grand |sub)?(totals?|sum|count|source|notes?|page|end of|generated|exported|printed)\b",
    re.IGNORECASE,
)
_IN_WESTERN_NAMES = "\u2019\u2013\u00a0\u00b7\u00b4"
_MANY_ACCENTS = re.compile(r"[^\x00-\x7f]{4}")
_GARBLED = 'Its letters seem garbled. Save the file as "CSV UTF-8" or as XLSX, and check them.'


def name_problem(name: str, *, is_alone: bool, is_encoding_guessed: bool) -> str | None:
    """`is_alone` says that the row has no email and no role."""
    if _PLACEHOLDER.fullmatch(name):
        return "name: The cell holds a placeholder, an error or a date. Type the name as text."
    if is_alone and _FOOTER.match(name):
        return "It seems to be a total or a note. Delete the row, or give this member a role."
    if _is_misread(name) or (is_encoding_guessed and not _is_western(name)):
        return f"name: {_GARBLED}"
    return None


def _is_misread(name: str) -> bool:
    """Whether UTF-8 was once taken for Windows-1252, which turns ë into two characters."""
    with suppress(UnicodeError):
        return name.encode("cp1252").decode() != name
    return "\ufffd" in name


def _is_western(name: str) -> bool:
    """Any bytes read as Windows-1252, but those of other encodings give unlikely names."""
    has_symbols = any(not (c.isascii() or c.isalpha() or c in _IN_WESTERN_NAMES) for c in name)
    has_stray_capitals = any(
        not after.isascii() and after.isupper() and (before.islower() or following.islower())
        for (before, after), following in zip(pairwise(name), f"{name[2:]} ", strict=False)
        if before.isalpha() and before != "c"  # As in McÁdam.
    )
    return not (has_symbols or has_stray_capitals or _MANY_ACCENTS.search(name))
