"""The `.env` file. A line that is skipped in silence is a setting that the operator counts on."""

import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from dotenv.parser import Binding, parse_stream

from authority.text import lossy_text

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]*")
_LINE_END = re.compile(r"\r\n|\n|\r")


class Assignment(NamedTuple):
    name: str
    value: str
    line: int


class UnreadableLine(ValueError):
    """The message never quotes the line, which may hold a secret."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


def read_assignments(content: bytes) -> Iterator[Assignment]:
    for binding in parse_stream(io.StringIO(lossy_text(content), newline="")):
        if binding.key is None and not binding.error:
            continue
        line, name, value = _line_of(binding), binding.key or "", binding.value
        if "\ufffd" in name + (value or "") or "\x00" in binding.original.string:
            raise UnreadableLine(line, "this is not valid text; save the file as UTF-8")
        if value is None or not _NAME.fullmatch(name):
            raise UnreadableLine(
                line, "write it as NAME=value, with any quotes closed, or start a comment with #"
            )
        yield Assignment(name, value, line)


def _line_of(binding: Binding) -> int:
    """The parser counts a line from the blank ones above it."""
    text = binding.original.string
    return binding.original.line + len(_LINE_END.findall(text.removesuffix(text.lstrip())))
