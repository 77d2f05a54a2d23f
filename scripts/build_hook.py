"""Has hatchling compile the kernel into each wheel."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        build = runpy.run_path(str(root / "scripts" / "build_kernel.py"))["build"]
        build_data.update(pure_python=False, infer_tag=True)
        if version == "editable":
            build(root / "rtanc" / "kernel")
        else:
            self.scratch = tempfile.TemporaryDirectory()
            extension = build(Path(self.scratch.name))
            build_data["force_include"][str(extension)] = f"rtanc/kernel/{extension.name}"
