"""The build hook of `veraid-client`, which gathers the parts of `authority` that it holds."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class GatherParts(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # In a checkout the package lies around this folder, and in an sdist it lies within it.
        project = Path(self.root)
        package = project / "authority" if (project / "PKG-INFO").exists() else project.parent
        for part in (package / name for name in self.config["parts"]):
            for file in part.rglob("*.py") if part.is_dir() else [part]:
                if file != project / "hatch_build.py":
                    name = file.relative_to(package).as_posix()
                    build_data["force_include"][str(file)] = f"authority/{name}"
