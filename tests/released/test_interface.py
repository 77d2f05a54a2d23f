"""All that commit b75a0e9 released still holds. scripts/record_interface.py wrote the facts."""

import shutil
from pathlib import Path

import pytest
from interface.flags import flag_facts
from interface.headers import header_facts
from interface.json_keys import COMMANDS, json_facts, live_json_facts
from interface.python_names import python_facts

import rtanc
from rtanc.cli import model as model_commands
from rtanc.cli.main import cli

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
INCLUDE = ROOT / "csrc" / "include"


def broken(record, facts, subject=""):
    """The released facts that are gone, and what released calls have newly come to need."""
    lines = (HERE / "facts" / f"{record}.txt").read_text("utf-8").splitlines()
    then, now = {line for line in lines if line.startswith(subject)}, set(facts)
    assert then
    gone = [fact for fact in then - now if ": needs " not in fact]
    demands = [fact for fact in now - then if ": needs " in fact]
    return sorted(gone + [f for f in demands if f"{f.partition(':')[0]}: is callable" in then])


@pytest.fixture
def among_released_files(tmp_path, monkeypatch):
    shutil.copytree(HERE / "files", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


def test_python_names_and_arguments():
    assert broken("python", python_facts()) == []


def test_commands_and_flags():
    assert broken("flags", flag_facts()) == []


def test_c_headers():
    assert broken("headers", header_facts(INCLUDE)) == []


@pytest.mark.parametrize("name", COMMANDS)
def test_json_keys(name, among_released_files):
    assert broken("json", json_facts(name), f"{name}: ") == []


@pytest.mark.live
def test_json_keys_with_a_device(among_released_files):
    assert broken("live-json", live_json_facts()) == []


def test_a_removed_name_is_noticed(monkeypatch):
    monkeypatch.setattr(rtanc, "__all__", [name for name in rtanc.__all__ if name != "load_duct"])
    monkeypatch.delattr(rtanc.Model, "require")
    assert {"load_duct: is exported", "Model: has require"} <= set(broken("python", python_facts()))


def test_a_renamed_argument_is_noticed(monkeypatch):
    monkeypatch.setitem(vars(rtanc), "load_model", lambda file: None)
    assert broken("python", python_facts()) == [
        "load_model: needs file",
        "load_model: takes path by name",
        "load_model: takes path in place 1",
    ]


def test_a_removed_flag_is_noticed(monkeypatch):
    command = cli.commands["simulate"]
    monkeypatch.setattr(command, "params", [p for p in command.params if p.name != "seed"])
    assert broken("flags", flag_facts()) == ["rtanc simulate: takes --seed with a value"]


def test_a_removed_key_is_noticed(monkeypatch, among_released_files):
    emit = model_commands.emit

    def forgetful(as_json, data, text):
        emit(as_json, {key: value for key, value in data.items() if key != "rate"}, text)

    monkeypatch.setattr(model_commands, "emit", forgetful)
    assert "model export: .rate" in broken("json", json_facts("model export"), "model export: ")


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ("size_t inputs, outputs;", "size_t outputs, inputs;", "rtanc_wiring field 1"),
        ("    RTANC_INSTALL,", "    RTANC_NEW, RTANC_INSTALL,", "RTANC_INSTALL is 0"),
        ("void rtanc_engine_note_xrun(", "void rtanc_engine_note_xrun(int, ", "note_xrun"),
    ],
)
def test_a_changed_header_is_noticed(old, new, lost, tmp_path):
    shutil.copytree(INCLUDE, tmp_path, dirs_exist_ok=True)
    header = tmp_path / "rtanc" / "engine.h"
    header.write_text(header.read_text("utf-8").replace(old, new), "utf-8")
    assert any(lost in fact for fact in broken("headers", header_facts(tmp_path)))
