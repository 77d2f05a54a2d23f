import numpy as np
import pytest

from rtanc import InputError, import_model, read_signal

REW = """* Impulse Response data saved by REW V5.31
* IR is normalised
* IR window has not been applied
* IR is not the min phase version
* Excitation: 256k Log Swept Sine, 1 sweep at -12.0 dBFS using a loopback as a timing reference
0.5 // Peak value before normalisation
3 // Peak index
5 // Response length
2.0833333333333333E-5 // Sample interval (seconds)
-4.1666666666666665E-5 // Start time (seconds)
120.0 // Data offset (dB)
* Data start
0.0
1.0E-4
0.25
1.0
-0.5
"""


@pytest.fixture
def load(tmp_path):
    def load(text, choice="", rate=None, encoding="utf-8"):
        (tmp_path / "h.txt").write_bytes(text.encode(encoding))
        return import_model(secondary=f"{tmp_path / 'h.txt'}{choice}", rate=rate)

    return load


def random_sheet(rng):
    """Taps, a rate, and a file of them in some way that people save one."""

    def pick(*options):
        return options[rng.integers(len(options))]

    rate, style = pick(800, 2500, 44100, 48000), pick("{:.17g}", "{:.6f}", "{:.8E}")
    separator, decimal = pick(",.", ";.", ";,", "\t.", "\t,", " .", " ,", (", ", "."))
    texts = [style.format(tap) for tap in rng.normal(size=rng.integers(12, 40))]
    layout = pick("column", "row", "timed", "counted")
    if layout in ("column", "row"):
        rows = [texts] if layout == "row" else pick([], [["h"]]) + [[text] for text in texts]
    else:
        step, name = (1 / rate, "Time(s)") if layout == "timed" else (1, "n")
        rows = pick([], [[name, "Amplitude"]])
        rows += [[f"{n * step:.9g}", text] for n, text in enumerate(texts)]
    quote = pick("", "", '"')
    lines = [separator.join(quote + c.replace(".", decimal) + quote for c in row) for row in rows]
    lines.insert(rng.integers(len(lines) + 1), "")
    title = pick([], ["Secondary path, rig 2", ""], ["# measured on 2026-01-02"], ["512 taps"])
    if layout != "timed":
        title += [pick(f"# fs = {rate}", f"Sample rate: {rate / 1000} kHz", f"% Ts = {1 / rate}")]
    return list(map(float, texts)), rate, pick("\n", "\r\n", "\r").join([*title, *lines, ""])


def test_any_way_of_saving_gives_the_same_taps(load):
    rng = np.random.default_rng(0)
    for _ in range(150):
        taps, rate, text = random_sheet(rng)
        model = load(text, encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        assert (model.rate, model.secondary.numerator.tolist()) == (rate, taps), text


def test_a_spoilt_value_is_never_dropped_in_silence(load):
    rng = np.random.default_rng(1)
    for _ in range(80):
        texts = [f"{tap:.4f}" for tap in rng.normal(size=12)]
        at = rng.choice([0, 0, 5, 11])
        texts[at] = rng.choice([texts[at] + "x", "#DIV/0!", "n/a", "nan", "O.5", "about 0.5"])
        with pytest.raises(InputError):
            load(rng.choice(["\n", ",", ";", "\t"]).join(texts), rate=2500)


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("b,a,fs,delay\n0.4,1,2500,3\n0.1,-0.5\n0.2\n", ""),
        ("b,0.4,0.1,0.2\na,1,-0.5\nfs,2500\ndelay_samples,3\n", ""),
        ("B = [0.4 0.1 0.2];\nA = [1, -0.5];\nTs = 4e-4; % seconds\ndelay = 3;\n", ":B/A"),
        ("# rate: 2,500 Hz, delay: 1.2 ms\n0.4 0.1 0.2\n1 -0.5\n", ":1/2"),
        ("sep=;\nfs;2500\ndelay;3\nnum;den;note\n0,4;1;ok\n0,1;-0,5;ok\n0,2;;ok\n", ""),
    ],
)
def test_pairs_with_their_rate_and_delay(load, text, choice):
    model = load(text, choice)
    path = model.secondary
    assert (model.rate, path.delay) == (2500, 3)
    assert (path.b.tolist(), path.a.tolist()) == ([0.4, 0.1, 0.2], [1, -0.5])


@pytest.mark.parametrize(
    "text",
    [
        "Time (ms)\tlevel\n0.4\t0.5\n0.8\t-0.25\n1.2\t0.125\n",
        "time,level\nms,V\n0,0\n0.4,0.5\n0.8,-0.25\n1.2,0.125\n",
        "# fs=2500\n,0\n0,0\n1,0.5\n2,-0.25\n3,0.125\n",
        "# fs=2500\n[0, 5.0D-1, -0.25, 0.125]\n",
        "# fs=2500\nh\n0,0\n0,5\n-0,25\n0,125\n",
        "time,h\n0,0\n0.0004,\uff10\uff0e\uff15\n0.0008,-0.25\n0.0012,0.125\n",
        "h,fs,note\n0,2 500,ok\n0.5,,ok\n-0.25,,ok\n0.125,,ok\n",
        "CH1,Start,Increment,X\nV,0,4e-4,Sequence\n0,,,0\n0.5,,,1\n-0.25,,,2\n0.125,,,3\n",
        "0 0.0004 0.0008 0.0012\n0 0.5 -0.25 0.125\n",
    ],
)
def test_layouts(load, text):
    model = load(text)
    assert (model.rate, model.secondary.numerator.tolist()) == (2500, [0, 0.5, -0.25, 0.125])


def test_rounded_times_still_give_the_rate(load):
    rows = "".join(f"{n / 44100:.6f},{0.9**n}\n" for n in range(200))
    assert load(rows).rate == 44100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12,5\n3,75\n7,5\n", "decimal comma, or two whole numbers"),
        ("left,right\n1.5,2\n3,4\n", r"left \(2 values\), right .*--secondary .*h.txt:left"),
        ("Freq(Hz),SPL\n20,1.5\n30,2\n", "frequency response"),
        ("t,h\n0,1.5\n0.4,2\n0.8,1\n", "no sample rate"),
        ("t,h\n0,1.5\n0.001,2\n0.004,1\n0.005,1\n", "t jumps after 0.001"),
        ("n,h\n0,1.5\n1,2\n3,1\n4,1\n", "rows are missing"),
        ("1 2 3 4\n5 6 7 8\n9 1\n", "Choose one"),
        ("0.1,1\n0.2,-0.5\n0.3,0.1\n", "Choose one"),
        ("b = [1 2]\na = [1 0.5]\nTs = 0\n", "continuous time"),
        ("Time (s)\n0\n0.001\n0.002\n", "no list of numbers"),
        ("time,h\n,0.0\n0.0004,0.5\n0.0008,0.1\n", "Line 2 lacks a value"),
        ("0.5\n0.25\nnote\0\n0.1\n", "NUL character on line 3"),
        ("1.5,2\n3\n5,6\n", "Line 2 lacks a value"),
        ("b,a\nabout 0.4,1\n0.1,-0.5\n0.2,0.1\n", "Line 2: 'about 0.4'"),
        ("1.5\n2\nTotal\n", "Line 3: 'Total'"),
        ("# fs = 2500\n# Ts = 0.001\n1.5\n2\n", "2500 Hz .fs. and 1000 Hz .Ts."),
        ("# fs = 2500\n# delay = 0.003\n1.5\n2\n", "--delay secondary=SAMPLES"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (REW.replace("is not the min", "is the min"), "minimum-phase"),
        (REW.removesuffix("-0.5\n"), "4 samples, but its response length is 5"),
        (REW.replace("-4.1666666666666665", "-8.3333"), "peak comes before time 0"),
        ("* Measurement data measured by REW V5\n20 70.1 3\n", "Export impulse response"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_unclear_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize("decimal", ".,")
def test_rew_gets_its_level_and_time_base_back(load, decimal):
    model = load(REW.replace(".", decimal))
    assert (model.rate, model.secondary.numerator.tolist()) == (48000, [0.125, 0.5, -0.25])


def test_a_logger_file_with_time_stamps(tmp_path):
    rows = "".join(f"2026-01-02T10:00:{n:02},{n % 2},{n * n / 8}\n" for n in range(20))
    (tmp_path / "log.csv").write_text("stamp,u,y\n" + rows)
    signal, rate = read_signal(f"{tmp_path}/log.csv:y", require_rate=False)
    assert rate is None and signal.tolist() == [n * n / 8 for n in range(20)]
