"""Run the tests with every dependency at the lowest version that pyproject.toml allows.

    python scripts/lowest_versions.py FOLDER [pytest's arguments]

It makes an environment in FOLDER, and installs a copy of rtanc there. Use Python 3.11, since the
oldest wheels do not exist for later versions.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def pinned(requirements: list[str]) -> list[str]:
    unbounded = [each for each in requirements if ">=" not in each]
    if unbounded:
        sys.exit(f"Give a lower bound for {', '.join(unbounded)}.")
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", each, count=1) for each in requirements]


def main(folder: Path, pytest_arguments: list[str]) -> int:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    project = settings["project"]
    wanted = settings["build-system"]["requires"] + project["dependencies"]
    wanted += project["optional-dependencies"]["test"]
    programs = folder / "bin"
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    install = [str(programs / "python"), "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*install, *pinned(wanted)], check=True)
    subprocess.run([*install, "--no-build-isolation", "--no-deps", ROOT], check=True)
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    command = [str(programs / "python"), "-m", "pytest", *pytest_arguments]
    return subprocess.run(command, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve(), sys.argv[2:]))
