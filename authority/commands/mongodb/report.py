"""What an import has to say. The lines wait in files, since there may be one for each row."""

import enum
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO


class Section(enum.Enum):
    """In the order of the report, with the most urgent last."""

    SUBJECTS = (
        "Warning: subjects are checked from now on. The old server never compared them, so a "
        "workload that it served is refused here unless its token has this claim"
    )
    ALTERED = "Altered"
    LEFT_OUT = "Left out, because of what was done here since an earlier import"
    CHANGED = "Changed in the dump since they were imported. They stay as they are here"
    GONE = "Gone from the dump, but still here. Delete them here if they should not work"
    NOTES = "Notes"
    INVALID = "Cannot be imported"


class Report(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.new: Counter[str] = Counter()
        self.known: Counter[str] = Counter()
        self.counts: Counter[Section] = Counter()
        self._files: dict[Section, IO[str]] = {}

    def add(self, section: Section, line: str) -> None:
        if section not in self._files:
            file = tempfile.TemporaryFile("w+", encoding="utf-8")  # noqa: SIM115
            self._files[section] = self.enter_context(file)
        self.counts[section] += 1
        self._files[section].write(f"{line}\n")

    def lines(self) -> Iterator[str]:
        for section in Section:
            if file := self._files.get(section):
                yield f"{section.value} ({self.counts[section]:,}):"
                file.seek(0)
                yield from (f"  {line.rstrip()}" for line in file)
                yield ""
