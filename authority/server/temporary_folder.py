"""Somewhere to write, for a host whose root is read-only."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from authority.config.environment import BadSetting

_SHARED_MEMORY = Path("/dev/shm")  # noqa: S108


def ensure_temporary_folder(data_dir: Path | None = None) -> None:
    """Fall back to the data folder, or else to memory, which containers may always write to."""
    with suppress(FileNotFoundError):
        tempfile.gettempdir()
        return
    for folder in [data_dir / "tmp", _SHARED_MEMORY] if data_dir else [_SHARED_MEMORY]:
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            tempfile.tempdir = os.environ["TMPDIR"] = str(folder)  # SQLite reads the variable.
            return
    raise BadSetting("TMPDIR", "no temporary folder can be written to; set this to one that can")


def restore_temporary_folder() -> None:
    """A host that tidies up may have removed it since start-up."""
    with suppress(OSError):
        Path(tempfile.gettempdir()).mkdir(mode=0o700, parents=True, exist_ok=True)
