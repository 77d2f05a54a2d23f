"""rtanc's NLMS filter, through the public API, beside CMSIS-DSP's and padasip's."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cmsisdsp
import numpy as np
import padasip
from numpy.lib.stride_tricks import sliding_window_view

import rtanc
from rtanc.core.types import Array
from speed.measure import Row, best_times, converged

STEP = 0.5
#: Samples in a trial. The peer written in Python gets fewer.
LONG, SHORT = 50_000, 3000
#: Its unrolled loops are written for Cortex-M, and may keep a compiler from using vectors.
_CMSIS_BUILDS = {"CMSIS-DSP, native": [], "CMSIS-DSP, native, unrolled": ["-DARM_MATH_LOOPUNROLL"]}
_CMSIS_FLAGS = ["-O3", "-march=native", "-ffast-math", "-funroll-loops", "-D__GNUC_PYTHON__"]

Work = Callable[[], Array]
Filter = Callable[[int, Array, Array], Work]


def nlms(rounds: int, cmsis_source: Path | None) -> Iterator[Row]:
    """Each identifies the same system from white noise, in one call."""
    built = _built_cmsis(cmsis_source) if cmsis_source else {}
    for taps in 60, 512:
        random = np.random.default_rng(0)
        inputs = random.standard_normal(LONG)
        desired = np.convolve(inputs, random.standard_normal(taps) / taps**0.5)[:LONG]
        desired += 1e-3 * random.standard_normal(LONG)
        filters: dict[str, Filter] = {"rtanc": _rtanc, "cmsisdsp": _cmsisdsp, **built}
        if taps == 60:
            filters["padasip"] = _padasip
        trials = {name: partial(make, taps, inputs, desired) for name, make in filters.items()}
        costs = {}
        for name, (costs[name], output) in best_times(trials, rounds).items():
            reduction = converged(name, desired, desired[: len(output)] - output, 50)
            yield Row(
                f"{taps}-tap NLMS: {name}", costs[name], "ns a sample", None, f"{reduction:.0f} dB"
            )
        for name, target in ("cmsisdsp", 1.25), ("padasip", 100):
            if name in costs:
                ratio = costs[name] / costs["rtanc"]
                yield Row(f"{taps}-tap NLMS against {name}", ratio, "times as fast", (">=", target))
        if built:
            ratio = min(costs[name] for name in built) / costs["rtanc"]
            yield Row(f"{taps}-tap NLMS against CMSIS-DSP's fastest", ratio, "times as fast")


def _rtanc(taps: int, inputs: Array, desired: Array) -> Work:
    adaptive = rtanc.AdaptiveFilter(taps, mu=STEP)
    return lambda: adaptive.process(inputs, desired).output


def _cmsisdsp(taps: int, inputs: Array, desired: Array) -> Work:
    instance = cmsisdsp.arm_lms_norm_instance_f32()
    weights, state = np.zeros(taps, np.float32), np.zeros(taps + LONG - 1, np.float32)
    cmsisdsp.arm_lms_norm_init_f32(instance, taps, weights, state, STEP)
    signals = inputs.astype(np.float32), desired.astype(np.float32), np.zeros(LONG, np.float32)
    return lambda: cmsisdsp.arm_lms_norm_f32(instance, *signals)


def _padasip(taps: int, inputs: Array, desired: Array) -> Work:
    rows = sliding_window_view(np.r_[np.zeros(taps - 1), inputs[:SHORT]], taps).copy()
    peer = padasip.filters.FilterNLMS(taps, mu=STEP, w="zeros")
    return lambda: peer.run(desired[:SHORT], rows)[0]


def _built_cmsis(source: Path) -> dict[str, Filter]:
    """CMSIS-DSP's own C, compiled for this processor with every liberty that helps it."""
    files = [
        source / f"Source/FilteringFunctions/arm_lms_norm{part}_f32.c" for part in ("", "_init")
    ]
    filters: dict[str, Filter] = {}
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, flags) in enumerate(_CMSIS_BUILDS.items()):
            objects = [f"{folder}/{file.stem}.o" for file in files]
            includes = [f"-I{source / 'Include'}", f"-I{source / 'PrivateInclude'}"]
            for file, target in zip(files, objects, strict=True):
                command = ["cc", *_CMSIS_FLAGS, *flags, *includes, "-fPIC", "-c", str(file)]
                subprocess.run([*command, "-o", target], check=True)
            library = f"{folder}/cmsis{number}.so"
            subprocess.run(["cc", "-shared", *objects, "-o", library], check=True)
            filters[name] = partial(_native_cmsis, ctypes.CDLL(library))
    return filters


def _native_cmsis(library: ctypes.CDLL, taps: int, inputs: Array, desired: Array) -> Work:
    instance = ctypes.create_string_buffer(256)  # room for an arm_lms_norm_instance_f32
    weights, state = np.zeros(taps, np.float32), np.zeros(taps + LONG - 1, np.float32)
    signals = np.array([inputs, desired, 0 * inputs, 0 * inputs], np.float32)

    def work() -> Array:
        step = ctypes.c_float(STEP)
        library.arm_lms_norm_init_f32(instance, taps, weights.ctypes, state.ctypes, step, LONG)
        library.arm_lms_norm_f32(instance, *(signal.ctypes for signal in signals), LONG)
        return np.asarray(signals[2])

    return work
