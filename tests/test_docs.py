"""The manual's examples run, and its links, names and messages exist."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rtanc

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def python_examples():
    for page in PAGES:
        for number, code in enumerate(blocks(page, "python"), 1):
            marks = [pytest.mark.live] * ("VirtualDuct" in code)
            yield pytest.param(code, id=f"{page.stem}-{number}", marks=marks)


def commands(page):
    text = "".join(re.findall(r"^```\w*\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rtanc ")]


@pytest.mark.parametrize("code", list(python_examples()))
def test_a_python_example_runs(code, tmp_path):
    (tmp_path / "example.py").write_text(code, "utf-8")
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "example.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", ["commands", "safety", "dag", "importing"])
def test_a_pages_commands_run(page, rtanc_cli, tmp_path):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    examples = commands(ROOT / "docs" / f"{page}.md")
    assert examples
    for arguments in examples:
        done = rtanc_cli(*arguments)
        assert done.returncode == 0, (arguments, done.stderr)


@pytest.mark.live
def test_the_readmes_rehearsal_cancels_noise(rtanc_cli):
    (rehearsal,) = (line for line in commands(ROOT / "README.md") if line[0] == "virtual-duct")
    done = rtanc_cli(*rehearsal, timeout=240)
    assert done.returncode == 0, done.stderr
    # A busy machine gets less than the README's figure, because the solver falls behind.
    assert float(re.search(r"Attenuation: (\S+) dB", done.stdout)[1]) > 25


def test_every_documented_flag_exists():
    from rtanc.cli.main import cli

    def flags(command):
        own = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        return own.union(*map(flags, getattr(command, "commands", {}).values()))

    lines = [arguments for page in PAGES for arguments in commands(page)]
    used = {word for arguments in lines for word in arguments if re.match(r"--\w", word)}
    used |= set(re.findall(r"`(--[a-z-]+)", (ROOT / "docs" / "commands.md").read_text("utf-8")))
    assert used <= flags(cli) | {"--help"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_api_page_lists_exactly_the_public_names():
    table = (ROOT / "docs" / "python.md").read_text("utf-8").partition("## Names")[2]
    assert sorted(re.findall(r"`(\w+)`", table)) == rtanc.__all__
    assert all(getattr(rtanc, name).__doc__ for name in rtanc.__all__)


def test_troubleshooting_quotes_real_messages():
    trees = [ast.parse(file.read_text("utf-8")) for file in (ROOT / "rtanc").rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    messages = "\n".join(str(node.value) for node in nodes)
    rows = re.findall(
        r"^\| (`.*?`) \|", (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M
    )
    quoted = [words for row in rows for words in re.findall(r"`(.*?)`", row)]
    assert len(quoted) > 30
    assert [words for words in quoted if words not in messages] == []
