"""Random filters, written as other programs write them, and then with one value damaged."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile
from scipy import signal

from rtanc import InputError, import_model, load_model

RATE = 8000
DAMAGE = ["NaN", "null", "inf", "#DIV/0!", "n/a", "O.5", "0.5x", "0.5.1", "--0.5", "?0.5", "1e999"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(pattern, cells):
    return "".join(pattern.format(n=n, t=n / RATE, x=x) + "\n" for n, x in enumerate(cells))


def tektronix(cells):
    side = [f"Record Length,{len(cells):e},", f"Sample Interval,{1 / RATE:e},", "Source,CH1,", ",,"]
    return "".join(f"{side[min(n, 3)]},{n / RATE:.9f},{x},\n" for n, x in enumerate(cells))


def labview(cells, x_column="", start=0):
    return (
        f"Channels\t2\t\t\nSamples\t{len(cells)}\t{len(cells)}\t\nDate\t2026/01/02\t2026/01/02\t\n"
        f"X0\t{start / RATE}\t{start / RATE}\t\nDelta_X\t0.000125\t0.000125\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tdrive\tmic\tComment\n"
    ) + rows(x_column + "\t1.000000\t{x}", cells)


LVM = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
#: By SRC, the text of a file that holds these cells as FIR taps at RATE.
TAP_WRITERS = {
    "column.txt": lambda h: f"# fs = {RATE}\n" + rows("{x}", h),
    "row.csv": lambda h: f"Ts = 1/{RATE}\n" + ",".join(h),
    "timed.csv": lambda h: "Secondary path\n\ntime,value\n" + rows("{t},{x}", h),
    "rigol.csv:CH1": lambda h: (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.0e+00,1.25e-04,\n"
        + rows("{n},{x},1.5,", h)
    ),
    "rigol-inline.csv:CH1": lambda h: "CH1V,t0 =0.0s, tInc = 1.25e-04,\n" + rows("{x},,", h),
    "tektronix.csv:CH1": tektronix,
    "block.csv:ch1": lambda h: (
        f"Model,MSO\nHorizontal Delay,0.02\nSample Interval,0.000125\nRecord Length,{len(h)}\n"
        "Vertical Scale,0.5\n,\nTIME,CH1\n" + rows("{t},{x}", h)
    ),
    "siglent.csv": lambda h: (
        f"Record Length,Analog:{len(h)}\nSample Interval,CH1:1.25E-04\nVertical Scale,CH1:0.50\n"
        "Source,CH1\nSecond,Value\n" + rows("{t},{x}", h)
    ),
    "keysight.csv:2": lambda h: "x-axis,1\nsecond,Volt\n" + rows("{t:+E},{x}", h),
    "lecroy.csv": lambda h: (
        (
            f"LECROYWR,1234,Waveform\nSegments,1,SegmentSize,{len(h)}\n"
            "Segment,TrigTime,TimeSinceSegment1\n#1,02-Jan-2026 10:00:00,0\nTime,Ampl\n"
        )
        + rows("{t},{x}", h)
    ),
    "plain.lvm:mic": lambda h: LVM + labview(h),
    "german.lvm:mic": lambda h: (LVM + labview(h, "{t:.6f}")).replace(".", ","),
    "segments.lvm:mic": lambda h: LVM + labview(h[:5]) + "\t\n" + labview(h[5:], start=5),
    "first_line.h": lambda h: f"/* fs = {RATE} Hz */\nconst float h[] = {{" + ",\n".join(h) + "};",
    "suffixes.h": lambda h: (
        f"#ifndef H\n#include <stdint.h>\n#define N {len(h)}\n#define SAMPLE_RATE {RATE}.0f\n"
        f"static const float32_t taps[N] =\n{{\n{rows('  {x}f, // tap {n}', h)}}};\n#endif\n"
    ),
    "braced.hpp": lambda h: f"// fs = {RATE}\nstd::array<float, {len(h)}> h{{{rows('{x}f,', h)}}};",
    "bare.inc": lambda h: (
        f"Band = [20 500]\n// fs = {RATE}\n" + rows("{x},", [*h[:-2], h[-2] + "f", h[-1]])
    ),
    "script.m": lambda h: f"fs = {RATE}; h = [{' '.join(h[:3])} ...\n {' '.join(h[3:])}]';",
    "script.py": lambda h: f"import numpy as np\nh = np.array([{', '.join(h)}])\nfs = {RATE}\n",
    "plain.json": lambda h: (
        f'{{\n\t"note": "\\ud83d\\udd27",\n\t"Fs": "{RATE}", "h": [{", ".join(h)}]}}'
    ),
    "records.json": lambda h: "[" + rows('{{"time": {t}, "value": {x}}},', h)[:-2] + "]",
    "list.yaml": lambda h: f"rate: {RATE}\ntaps:\n" + rows("  - {x}", h),
    "rew.txt": lambda h: (
        f"* Impulse Response data saved by REW V5\n* loopback\n{len(h)} // Response length\n"
        "1.25E-4 // Sample interval (seconds)\n* Data start\n" + rows("{x}", h)
    ),
}
#: The same for cells b, a and a delay.
PAIR_WRITERS = {
    "p.json": lambda b, a, d: (
        f'{{"fs": {RATE}, "b": [{", ".join(b)}], "a": [{", ".join(a)}], "delay": {d}}}'
    ),
    "p.m": lambda b, a, d: (
        f"B = [{' '.join(b)}];\nA = [{' '.join(a)}];\nFs = {RATE};\ndelay = {d};"
    ),
    "p.h": lambda b, a, d: (
        f"float num[] = {{{', '.join(b)}}};\nfloat den[] = {{{', '.join(a)}}};\n"
        f"const int fs = {RATE};\nconst int delay = {d};"
    ),
    "rows.csv": lambda b, a, d: f"b,{','.join(b)}\na,{','.join(a)}\nfs,{RATE}\ndelay,{d}",
    "columns.csv": lambda b, a, d: (
        f"# fs = {RATE}\n# delay: {d}\nb;a\n" + rows("{x}", map(";".join, zip(b, a, strict=True)))
    ),
    "model.yaml": lambda b, a, d: (
        f"Format: RTANC-model/1\nRate: {RATE}\nPaths:\n  Secondary:\n    Delay: {d}\n"
        f"    B: [{', '.join(b)}]\n    A: [{', '.join(a)}]"
    ),
}


def read(source, text):
    Path(source.partition(":")[0]).write_text(text)
    model = load_model(source) if source == "model.yaml" else import_model(secondary=source)
    assert model.rate == RATE
    return model.secondary


def cells_of(values, rng):
    style = rng.choice(["{:.6f}", "{:.9e}", "{!r}"])
    return [style.format(value) for value in values.tolist()]


@pytest.mark.parametrize("source", TAP_WRITERS)
def test_taps_read_back_and_damage_is_refused(source):
    rng = np.random.default_rng(0)
    for damage in DAMAGE:
        cells = cells_of(rng.normal(size=rng.integers(12, 30)), rng)
        path = read(source, TAP_WRITERS[source](cells))
        assert path.numerator.tolist() == list(map(float, cells))
        for at in 0, rng.integers(1, 11), len(cells) - 1:
            with pytest.raises(InputError, match=r"[Ll]ine \d|response length"):
                read(source, TAP_WRITERS[source]([*cells[:at], damage, *cells[at + 1 :]]))


@pytest.mark.parametrize("source", PAIR_WRITERS)
def test_pairs_read_back_and_damage_is_refused(source):
    rng = np.random.default_rng(0)
    for damage in DAMAGE:
        order, delay = rng.integers(1, 5), rng.integers(9)
        b = cells_of(rng.normal(size=order + 1), rng)
        a = cells_of(np.poly(rng.uniform(-0.8, 0.8, order)), rng)
        path = read(source, PAIR_WRITERS[source](b, a, delay))
        assert [*path.b, *path.a, path.delay] == list(map(float, [*b, *a, delay]))
        for parts in (
            ([damage, *b[1:]], a, delay),
            ([damage] * len(b), a, delay),
            (b, [*a[:-1], damage], delay),
            (b, [damage] * len(a), delay),
            (b, a, damage),
        ):
            with pytest.raises(InputError):
                read(source, PAIR_WRITERS[source](*parts))


def save(name, variables):
    if name.endswith(".json"):
        lists = {key: np.asarray(value).tolist() for key, value in variables.items()}
        Path(name).write_text(json.dumps(lists, default=str))
    elif name.endswith(".mat"):
        scipy.io.savemat(name, {"filter": variables} if "struct" in name else variables)
    else:
        np.savez(name, **variables)


def assert_responds(source, expected):
    path = import_model(secondary=source, rate=RATE).secondary
    got = path.filter(signal.unit_impulse(len(expected)))
    assert np.abs(got - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("name", ["f.mat", "struct.mat", "f.npz", "f.json"])
def test_sections_roots_and_state_space_are_the_filters_that_they_are(name):
    rng = np.random.default_rng(0)
    for _ in range(8):
        z, p, k = signal.cheby1(rng.integers(1, 7), 1, rng.uniform(0.1, 0.8), output="zpk")
        sos, lost = signal.zpk2sos(z, p, 1), rng.integers(len(z) + 1)
        A, B, C, D = signal.zpk2ss(z[lost:], p, k)
        turn = np.linalg.qr(rng.normal(size=A.shape))[0]
        late = signal.dimpulse((z[lost:], p, k, 1), n=200)[1][0][:, 0]
        for variables, expected in (
            ({"SOS": sos, "G": [k, 1.0]}, k * signal.sosfilt(sos, signal.unit_impulse(200))),
            ({"z": z[lost:], "p": p, "k": k}, late),
            ({"A": turn @ A @ turn.T, "B": turn @ B, "C": C @ turn.T, "D": D}, late),
        ):
            save(name, variables)
            assert_responds(name, expected)
            key = rng.choice(list(variables))
            save(name, variables | {key: np.append(variables[key], np.nan)})
            with pytest.raises(InputError):
                import_model(secondary=name, rate=RATE)


@pytest.mark.parametrize("order", [4, 12, 16])
def test_sections_in_text_even_when_too_sharp_to_multiply_out(order):
    sos = signal.butter(order, 0.02, output="sos")
    expected = signal.sosfilt(sos, signal.unit_impulse(3000))
    np.savetxt("bare.txt", sos)
    np.savetxt("named.csv", sos, delimiter=",", header="b0,b1,b2,a0,a1,a2", comments="")
    braced = [str(part.tolist()).replace("[", "{").replace("]", "}") for part in np.hsplit(sos, 2)]
    Path("fdacoefs.h").write_text(
        f"#define MWSPT_NSEC {len(sos)}\nconst real64_T NUM[MWSPT_NSEC][3] = {braced[0]};\n"
        f"const real64_T DEN[MWSPT_NSEC][3] = {braced[1]};"
    )
    for name in "bare.txt", "named.csv", "fdacoefs.h":
        assert_responds(name, expected)


def test_fixed_point_taps_are_scaled():
    path = read("q.h", f"#define FS {RATE}\nconst q15_t h[3] = {{16384, -8192, 0}};")
    assert path.b.tolist() == [0.5, -0.25, 0]


def test_an_oscilloscope_starts_before_its_trigger():
    text = "X,CH1,Start,Increment,\nSequence,Volt,-2.5e-04,1.25e-04,\n" + rows("{n},{x},", "00012")
    assert read("s.csv", text).numerator.tolist() == [0, 1, 2]


def test_a_lead_in_is_cut_but_never_the_sound():
    soundfile.write("h.wav", [0.001] * 100 + [0.5, -0.25], RATE, "DOUBLE")
    model = import_model(secondary="h.wav", primary="h.wav:1(98:end)", lead_in={"secondary": 99})
    assert model.secondary.numerator.tolist() == [0.001, 0.5, -0.25]
    assert model.primary.numerator.tolist() == [0.001] * 3 + [0.5, -0.25]
    with pytest.raises(InputError, match="at most 100"):
        import_model(secondary="h.wav", lead_in=101)
