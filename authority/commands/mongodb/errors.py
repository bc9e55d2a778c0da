from uuid import UUID


class BadDump(Exception):
    """The files cannot be read as a whole. The message names the file and the cause."""


class BadRow(Exception):
    """One row cannot be imported. The message is the cause, and holds no secret."""


class Clash(BadRow):
    """Another row, its holder, already has this row's name or email."""

    def __init__(self, cause: str, holder_id: UUID) -> None:
        super().__init__(cause)
        self.holder_id = holder_id


class LeftOut(Exception):
    """A sound row is not wanted, because of what was done here after an earlier import."""
