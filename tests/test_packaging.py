"""rtanc installs and runs away from its checkout."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
slow = pytest.mark.skipif(
    not os.environ.get("RTANC_TEST_INSTALLS"),
    reason="takes minutes and a package index: set RTANC_TEST_INSTALLS=1, as .ci/run does",
)


def call(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.split(r"[^\w-]", line)[0].lower() for line in project["dependencies"]}
    imported = set()
    for source in (ROOT / "rtanc").rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    for module in imported - sys.stdlib_module_names - {"rtanc"}:
        names = {name.lower().replace("_", "-") for name in providers.get(module, [])}
        assert declared & names, module


@slow
def test_a_wheel_an_sdist_and_a_git_url_each_simulate(tmp_path):
    """The git URL installs what is committed."""
    call(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    python, command = (tmp_path / "environment" / "bin" / name for name in ("python", "rtanc"))
    pip = python, "-m", "pip", "--quiet"
    call(*pip, "install", "build", cwd=tmp_path)
    call(python, "-m", "build", "--sdist", "--wheel", "--outdir", "dist", ROOT, cwd=tmp_path)
    (wheel,), (sdist,) = (tmp_path.glob(f"dist/*{suffix}") for suffix in (".whl", ".tar.gz"))

    for source in wheel, sdist, f"git+{ROOT.as_uri()}":
        call(*pip, "install", "--no-compile", source, cwd=tmp_path)
        home = call(python, "-c", "import rtanc; print(rtanc.__file__)", cwd=tmp_path)
        assert Path(home).resolve().is_relative_to(tmp_path.resolve())
        output = call(command, "simulate", "--report", "report.html", cwd=tmp_path)
        curve = [float(db) for db in re.findall(r"(?m)^ +\d+ s +(-?[\d.]+) dB", output)]
        assert len(curve) > 5 and curve[0] < 3 and curve[-1] > 20, output
        call(*pip, "uninstall", "--yes", "rtanc", cwd=tmp_path)
        assert not command.exists()
