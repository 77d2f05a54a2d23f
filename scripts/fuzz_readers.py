"""Fuzz one of the file parsers, guided by coverage. It needs the ``fuzz`` extra.

    python scripts/fuzz_readers.py table --minutes 10 --folder /tmp/fuzz

Anything but a result or an InputError is a finding, and so is an input that takes seconds of
processor time. The first input for each place in the code is kept in FOLDER/findings.
"""

import argparse
import io
import logging
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import atheris
import numpy as np
import scipy.io
import scipy.signal

with atheris.instrument_imports(include=["rtanc.files"], enable_loader_override=False):
    from rtanc.errors import InputError
    from rtanc.files.config import read_rig_file
    from rtanc.files.controller_file import load_controller
    from rtanc.files.importing import import_model
    from rtanc.files.model_file import load_duct_or_model
    from rtanc.files.sources import read_sound

_HANG_SECONDS = 5
_TAPS = [0.0, 0.5, -0.25, 0.125, 0.06, -0.03, 0.01, 0.02, 0.01, 0.0, 0.003, 0.001]
_VARIABLES: list[dict[str, Any]] = [
    {"b": _TAPS, "a": [1, -0.5], "fs": 8000, "delay_ms": 1.0},
    {"sos": [[1, 2, 1, 1, -1.1, 0.4]] * 2, "g": 0.1, "Ts": 0.001},
    {"z": [0.1], "p": [0.5j, -0.5j], "k": 2.0},
    {"A": np.eye(2) / 2, "B": [[1], [0]], "C": [[1, 1]], "D": 0},
    {"t": np.arange(12) / 8000, "h": _TAPS, "F": np.ones((4, 2, 2))},
]
_WORDS = """nan inf null true 1e308 1e-308 1e30 -0 0,5 1,000 99999999999 0.5j fs Ts delay nk
time freq dB sos poles zeros gain num den b0 a1 kHz sep= #define /* */ // ... &a *a <<: !!float ---
{mic} {speaker} end none Channels X_Value Samples Delta_X X0 ***Start_Special*** rtanc secondary"""


def _rows(pattern: str) -> str:
    return "".join(pattern.format(n=n, t=n / 8000, x=x) + "\n" for n, x in enumerate(_TAPS))


def _saved(save: Callable[[io.BytesIO], object]) -> bytes:
    save(stream := io.BytesIO())
    return stream.getvalue()


def _mat(variables: dict[str, Any], **options: Any) -> bytes:
    return _saved(lambda stream: scipy.io.savemat(stream, variables, **options))


def _npz(variables: dict[str, Any]) -> bytes:
    return _saved(lambda stream: np.savez(stream, **variables))


def _import(file: Path) -> None:
    with suppress(InputError):
        import_model(secondary=file)
    with suppress(InputError):
        import_model(secondary=f"{file}:2", rate=8000)
    with suppress(InputError):
        read_sound(file)


def _load(file: Path) -> None:
    for read in load_duct_or_model, load_controller, read_rig_file:
        with suppress(InputError):
            read(file)
    with suppress(InputError):
        import_model(secondary=file, rate=8000)


def _select(file: Path) -> None:
    """The text is a SRC, kept to the files of this folder."""
    text = file.read_bytes().decode(errors="replace").replace("\0", "")
    if not any(mark in text for mark in ("..", " /", ",/", ";/")) and text[:1].isalpha():
        with suppress(InputError):
            import_model(secondary=text, rate=8000)


_SEGMENT = "Channels\t2\t\nSamples\t12\t12\nX0\t0\t0\nDelta_X\t0.000125\t0.000125\nX_Value\ta\tb\n"
#: By parser: the file's name, what reads it, and inputs to start from.
_TARGETS: dict[str, tuple[str, Callable[[Path], None], list[Any]]] = {
    "table": (
        "in.csv",
        _import,
        [
            "Title\ntime,value\nms,V\n" + _rows("{t},{x}"),
            "sep=;\n# fs = 8 kHz, delay: 3\nb;a;note\n0,4;1;ok\n0,1;-0,5;ok\n",
            'b,0.4,"0.1"\na,1,-0.5\nTs,1/8000\n',
            "1 2 1 1 -1.1 0.4\n1 2 1 1 -1.0 0.3\n",
            _rows("{n}\t{x} % tap").encode("utf-16"),
        ],
    ),
    "source-code": (
        "in.h",
        _import,
        [
            "#define N 3\n/* fs = 8000 */\nconst q15_t h[N] = {1, (short)2,\n-3};\nint delay = 2;",
            "b = [0.4 ...\n 0.1]'; a = np.array([1, -0.5]) % x\nTs = 1/8000;",
            "A = [0.5 0; 0 0.1]; B = [1; 0]; C = [1 1]; D = 0; fs = 8000",
            "z = []; p = [0.5+0.1i, 0.5-0.1i]; k = 2; fs = 8000",
            "#define MWSPT_NSEC 1\nfloat NUM[1][3] = {{1.0f,2,1}}, DEN[1][3] = {{1,0.5,0.1}};",
        ],
    ),
    "yaml": (
        "in.yaml",
        _load,
        [
            "format: rtanc-model/1\nrate: 2500\norigin: {converters: true}\npaths:\n"
            "  secondary: &p {delay: 3, b: [0.4], a: [1, -0.5], uncertainty: [0]}\n  primary: *p\n",
            "format: rtanc-model/2\nrate: 2500\npaths:\n  secondary:\n    - [{b: [1]}, null]\n",
            "format: rtanc-duct/1\nlength: 4.5\nrate: 2500\nchanges:\n- {at: 1, flow: 2}\n",
            "{format: rtanc-controller/2, feedback_only: true, rate: 2500, shift: 0,"
            " weights: [[[1, 2]]], reverse_poles: [1]}",
            "device: USB\ndag: [0.9, 0]\nidentify:\n  out: m.yaml\n",
            '{"n": "\\ud83d\\udd27", "fs": 8000, /* c */ "s": [{"b": [0.4], "a": [1, 0.5]}]}',
            '[{"time": 0, "h": 1.5}, {"time": 0.000125, "h": NaN}]',
            '{"zeros": [[0.1, 0.2], [0.1, -0.2]], "poles": ["0.5j", "-0.5j"], "gain": 2}',
        ],
    ),
    "mat": (
        "in.mat",
        _import,
        [
            *map(_mat, _VARIABLES),
            _mat({"s": _VARIABLES[0], "c": np.array([[1, 2], "x"], object)}),
            _mat(_VARIABLES[0], do_compression=True),
            _mat(_VARIABLES[0], format="4"),
            _mat({"h": _TAPS, "rtanc": '{"format": "rtanc-export/2", "shapes": {"h": [1, 2]}}'}),
        ],
    ),
    "oscilloscope": (
        "in.csv",
        _import,
        [
            "X,CH1,Start,Increment,\nSequence,Volt,-2.5e-04,1.25e-04,\n" + _rows("{n},{x},"),
            "CH1V,t0 =0.0s, tInc = 1.25e-04,\n" + _rows("{x},,"),
            "Record Length,13,,-0.000125,0\nSource,CH1,," + _rows(",,,{t},{x}")[3:],
            "Record Length,Analog:12\nDelay,0.1\nSecond,Value\n" + _rows("{t},{x}"),
        ],
    ),
    "labview": (
        "in.lvm",
        _import,
        [
            "LabVIEW Measurement\t\n\n" + _SEGMENT + _rows("\t1\t{x}"),
            "LabVIEW Measurement\n" + (_SEGMENT + _rows("{t}\t1\t{x}")).replace(".", ",") * 2,
        ],
    ),
    "source": (
        "in.txt",
        _select,
        ["m.mat:F(:,{mic},{speaker})", "m.mat:b/a;m.mat:F[1:3,0,1]", "m.mat:h(2:end),none"],
    ),
    "rew": (
        "in.txt",
        _import,
        [
            "* Impulse Response data saved by REW\n* IR is normalised\n12 // Response length\n"
            "0.5 // Peak value before normalisation\n1.25E-4 // Sample interval (seconds)\n"
            "-1.25E-4 // Start time (seconds)\n* Data start\n" + _rows("{x}")
        ],
    ),
    "numpy": (
        "in.npz",
        _import,
        [*map(_npz, _VARIABLES), _saved(lambda stream: np.save(stream, np.ones((12, 2))))],
    ),
}


def _hang(*_: object) -> None:
    raise KeyboardInterrupt("too slow")  # which no reader catches


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parser", choices=_TARGETS)
    parser.add_argument("--minutes", type=float, default=10, help="of processor time")
    parser.add_argument("--folder", type=Path, required=True)
    options = parser.parse_args()
    name, read, seeds = _TARGETS[options.parser]
    corpus = Path("corpus", options.parser)
    for folder in corpus, "findings":
        (options.folder / folder).mkdir(parents=True, exist_ok=True)
    os.chdir(options.folder)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed if isinstance(seed, bytes) else seed.encode())
    Path("words").write_text("".join(f'"{word}"\n' for word in _WORDS.split()))
    Path("m.mat").write_bytes(_mat(_VARIABLES[0] | _VARIABLES[-1]))
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGVTALRM, _hang)
    places: set[str] = set()
    inputs, before = 0, time.process_time()

    def attempt(data: bytes) -> None:
        nonlocal inputs
        inputs += 1
        Path(name).write_bytes(data)
        signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_SECONDS)
        try:
            read(Path(name))
        except (Exception, KeyboardInterrupt) as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "rtanc" in Path(frame.filename).parts][-1]
            place = f"{options.parser}-{Path(last.filename).stem}-{last.lineno}"
            if place not in places:
                places.add(place)
                Path("findings", place).write_bytes(data)
                print(f"{place}: {error!r}"[:200], flush=True)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        if (seconds := time.process_time() - before) > 60 * options.minutes:
            totals = f"{inputs:,} inputs, {seconds:.0f} s of processor time, {len(places)} findings"
            print(f"{options.parser}: {totals}", flush=True)
            os._exit(bool(places))  # the fuzzer never returns

    atheris.Setup([sys.argv[0], str(corpus), "-dict=words", "-max_len=4096"], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
