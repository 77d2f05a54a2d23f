import numpy as np
import pytest
import yaml

from rtanc.errors import InputError
from rtanc.files import limits, yaml_file
from rtanc.files.yaml_file import read_yaml, write_yaml


@pytest.fixture(params=["C", "Python"], autouse=True)
def parser(request, monkeypatch):
    if request.param == "Python":
        monkeypatch.setattr(yaml_file, "_Parser", yaml.SafeLoader)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
        return read_yaml(tmp_path / "a.yaml")

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(read, encoding):
    assert read("device: café\r\nmu: 1e-3\r\n", encoding) == {"device": "café", "mu": 0.001}


def test_scalars_follow_yaml_1_2(read):
    values = read("v: [010, 1:30, no, -.5, 1E3, '7', 2026-01-02, TRUE, ~, \u22122]")["v"]
    assert values == [10, "1:30", "no", -0.5, 1000.0, "7", "2026-01-02", True, None, -2]


def test_a_title_tabs_and_what_only_json_has(read):
    assert read("My duct\n\nformat: x\na:\n\tb: 1") == {"format": "x", "a": {"b": 1}}
    text = '// note\n{\t"a": "\\ud83d\\udd27 \\"//\\/", /* b */ "c": -Infinity}'
    assert read(text) == {"a": '\U0001f527 "///', "c": -np.inf}


def test_aliases_and_merges(read):
    assert read("x: &x {a: 1, b: 2}\ny: {<<: *x, b: 3}")["y"] == {"a": 1, "b": 3}


def _aliases(levels, copies):
    lines = (f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * copies)}]" for n in range(levels))
    return "\n".join(["k0: &k0 [1]", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "Line 2: The key 'a' appears twice"),
        ("a:\n\tb: 1\n  c: 2", "spaces, not tabs"),
        ("device USB\nmu: 1", "'device USB' has no colon"),
        ("a: [1,-0,5]", "decimal commas"),
        ('{"a": 2,5}', "decimal comma"),
        ('a: "C:\\users"', "single quotes"),
        ("a: [0,4, 0,1]", "decimal commas"),
        ("a: 1\n---\nb: 2", "second document"),
        ("a: !!python/tuple [!!python/name:os.system x]", "tag"),
        ("a: &a [*a]", "refers to nothing"),
        ("- 1", "key: value"),
        ("a: " + "[" * 200, "Nesting"),
        (_aliases(40, 1), "Nesting"),
        (_aliases(9, 10), f"{limits.YAML_VALUES:,} values"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_written_values_come_back_here_and_in_pyyaml(tmp_path):
    floats = np.random.default_rng(0).normal(size=60) * 10.0 ** np.arange(-300, 300, 10)
    texts = ["1e-3", "010", "089", "null", "True", "a: b", "é\n", ""]
    write_yaml(tmp_path / "a.yaml", {"floats": floats, "texts": texts, "n": np.int64(3)})
    expected = {"floats": floats.tolist(), "texts": texts, "n": 3}
    assert read_yaml(tmp_path / "a.yaml") == expected
    assert yaml.safe_load((tmp_path / "a.yaml").read_text("utf-8")) == expected
