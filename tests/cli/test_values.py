"""The rules that hold for the value of every flag."""

import click
import pytest

import rtanc
from rtanc.cli.main import cli
from rtanc.cli.options import take_wiring


def options_of(command, path=()):
    yield from ((path, command, option) for option in command.params)
    for name, each in getattr(command, "commands", {}).items():
        yield from options_of(each, (*path, name))


def parsed(name, *flags):
    root = cli.make_context("rtanc", [name])
    return cli.commands[name].make_context(name, list(flags), root).params


def test_no_flag_lets_an_absurd_number_through():
    numeric = 0
    for path, command, option in options_of(cli):
        if getattr(option.type, "item", option.type).name.startswith(("float", "integer")):
            numeric += 1
            for number in "1e300", "-1e300", "nan", "-inf", "9" * 200:
                with pytest.raises(click.BadParameter) as refusal:
                    command.make_context(path[-1], [option.opts[0], number])
                assert (refusal.value.param, refusal.value.exit_code) == (option, 2)
                assert "range" in refusal.value.message or "integer" in refusal.value.message
    assert numeric > 60


def test_large_numbers_that_mean_something_pass():
    values = parsed("simulate", "--snr", "inf", "--seed", str(2**64), "--norm-floor", "1e-300")
    assert (values["snr"], values["seed"], values["norm_floor"]) == (float("inf"), 2**64, 1e-300)
    assert parsed("run", "--duration", "1e9")["duration"] == 1e9
    with pytest.raises(click.BadParameter, match="out of range"):
        parsed("simulate", "--duration", "1e9")


def test_a_word_is_taken_in_any_letter_case():
    for _, _, option in options_of(cli):
        for word in getattr(option.type, "choices", ()):
            assert option.type(word.upper()) == word
    values = parsed("compare", "--algorithm", "LMS,Auto", "--fault", "Bang@2", "--noise", "BUILTIN")
    assert values["algorithm"] == (["lms", None],)
    assert (values["fault"], values["noise"]) == (("bang@2",), "builtin")


def test_a_rig_file_follows_the_same_rules(tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text("{algorithm: PLMS, fault: BANG@2, no-track: true, save-model: m.yaml}")
    flags, program = parsed("simulate", "--config", str(rig)), rtanc.load_config(rig, "simulate")
    assert flags["algorithm"] == program["settings"].algorithm == "plms"
    assert flags["track"] is program["settings"].track is False
    assert list(flags["fault"]) == program["faults"] == ["bang@2"]
    assert flags["save_model"] == program["save_model"] == str(tmp_path / "m.yaml")
    rig.write_text("open-loop: 1e300")
    with pytest.raises(rtanc.InputError, match=r"open_loop is .* out of range"):
        parsed("simulate", "--config", str(rig))


def test_channels_are_lists_in_flags_and_in_rig_files(tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text("reference-channel: [3, 1]\nerror-channel: 2, 4\ncontrol-channel: 2")
    flags = "--reference-channel", "3,1", "--error-channel", "2, 4", "--control-channel", "2"
    wiring = rtanc.Wiring(reference=[3, 1], error=[2, 4], control=2)
    assert take_wiring(parsed("run", *flags)) == wiring
    assert take_wiring(parsed("run", "--config", str(rig))) == wiring
    assert rtanc.load_config(rig)["wiring"] == wiring


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("2,3,4,5,6", "at most 4"),
        ("2,2", "twice"),
        ("2,1", "on input 1"),
        ("0", "count from 1"),
        ("2,", "not a valid integer"),
        ("9" * 30, "out of range"),
    ],
)
def test_a_bad_list_of_channels_is_refused(channels, cause):
    with pytest.raises((click.BadParameter, rtanc.InputError), match=cause):
        take_wiring(parsed("run", "--error-channel", channels))
