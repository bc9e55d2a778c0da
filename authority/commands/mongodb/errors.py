class BadDump(Exception):
    """The files cannot be read as a whole. The message names the file and the cause."""


class BadRow(Exception):
    """One row cannot be imported. The message is the cause, and holds no secret."""


class LeftOut(Exception):
    """A sound row is not wanted, because of what was done here after an earlier import."""
