import click
import pytest

from rtanc import InputError, load_config
from rtanc.cli.config import config_option


@click.group()
def cli():
    pass


def command(name, *options):
    function = config_option(lambda **values: {k: v for k, v in values.items() if v})
    for option in options:
        function = option(function)
    cli.command(name)(function)


DEVICE, DURATION = click.option("--device"), click.option("--duration", type=float)
OUT = click.option("--out")
command(
    "run",
    DEVICE,
    DURATION,
    click.option("--model", "model_file", type=click.Path(exists=True)),
    click.option("--error-channel", type=click.IntRange(1)),
    click.option("--dag"),
    click.option("--align/--no-align", default=True),
    click.option("--force", is_flag=True),
)
command(
    "identify", DEVICE, DURATION, OUT, click.option("--plant"), click.option("--rate", type=int)
)
command("compare", OUT, click.option("--dag", multiple=True))


@pytest.fixture
def options(tmp_path):
    def options(text, name, *flags):
        (tmp_path / "rig.yaml").write_text(text)
        arguments = [name, *flags, "--config", str(tmp_path / "rig.yaml")]
        return cli.main(arguments, standalone_mode=False)

    return options


def test_flags_beat_sections_and_sections_beat_the_top_level(options):
    text = "device: 3\nerror-channel: 1\nduration: 9\nrun: {error_channel: 2, duration: 1e1}"
    expected = {"device": "3", "error_channel": 2, "duration": 5, "align": True}
    assert options(text, "run", "--duration", "5") == expected


def test_one_file_serves_every_command(options, tmp_path):
    text = "format: rtanc-rig/1\nduration: 600\nout: m.yaml\ndag: [0.99, 0, 0.9]\nmeasured: {x: 1}"
    assert options(text, "run") == {"duration": 600, "dag": "0.99,0,0.9", "align": True}
    assert options(text, "identify") == {"out": str(tmp_path / "m.yaml")}
    assert options(text, "compare") == {"dag": ("0.99,0,0.9",)}
    assert options("compare: {dag: [none, [1, 0, 0]]}", "compare") == {"dag": ("none", "1,0,0")}


def test_switches(options):
    assert options("force: yes\nno-align: true", "run") == {"force": True}
    assert options("force: off\nalign: false", "run") == {}


def test_files_are_beside_the_rig_file_and_need_not_exist_when_overridden(options, tmp_path):
    assert options("model: rig.yaml", "run")["model_file"] == str(tmp_path / "rig.yaml")
    assert options("model: later.yaml", "run", "--model", __file__)["model_file"] == __file__
    assert load_config(tmp_path / "rig.yaml")["model"] == str(tmp_path / "later.yaml")


def test_a_plant_on_the_command_line_sets_the_sound_card_aside(options):
    assert options("device: USB", "identify", "--plant", "p") == {"plant": "p"}


def test_the_builtin_noise_is_not_a_file(tmp_path):
    (tmp_path / "rig.yaml").write_text("noise: builtin")
    assert load_config(tmp_path / "rig.yaml", "simulate")["noise"] == "builtin"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("eror-channel: 1", "Did you mean 'error_channel'"),
        ("identify: {dag: none}", "identify: Unknown key 'dag'"),
        ("rnu: {dag: none}", "Did you mean 'run'"),
        ("error_channel: 1.5", "error_channel is 1.5"),
        ("error_channel: 0", "error_channel is 0"),
        ("duration: true", "duration is True"),
        ("duration: 0,5", "duration is '0,5'"),
        ("force: maybe", "force is 'maybe'"),
        ("device: {name: x}", "plain value"),
        ("error-channel: 1\nerror_channel: 2", "two spellings"),
        ("rate: 48000", "Write device-rate"),
        ("run: {rate: 48000}", "run: Unknown key 'rate'"),
        ("run: 3", "run is 3"),
        ("format: rtanc-model/1", "This is a model"),
        ("format: rtanc-rig/2", "Upgrade"),
    ],
)
def test_faults_are_named(options, text, message):
    with pytest.raises(InputError, match=f"rig.yaml: .*{message}"):
        options(text, "run")
