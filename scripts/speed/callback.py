"""The audio callback at 48 kHz in blocks of 32 frames, while it cancels noise."""

import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.dag.adaptation import Adaptation
from rtanc.dag.gain import NAMED_DAGS
from rtanc.duct.noise import BandNoise
from rtanc.kernel.adaptive import AdaptiveCore
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.duct import ERROR, REFERENCE, UNCONTROLLED, DuctCore
from rtanc.kernel.engine import Engine
from rtanc.kernel.native import ffi, lib, view
from rtanc.kernel.ticks import Flag
from speed.measure import Row, best_times, converged

DEVICE_RATE, CONTROL_RATE, BLOCK, SECONDS = 48_000, 2500, 32, 6
PERIOD_NS = 1e9 * BLOCK / DEVICE_RATE
_OPEN_LOOP = 1  # second
_CONVERTER_DELAY = 3  # control samples
_DELAYS = {"secondary": 5, "reverse": 10, "primary": 25}  # control samples
_GAINS = {"secondary": 1.0, "reverse": 0.05, "primary": 1.0}


def tail_latency(rounds: int) -> Iterator[Row]:
    """Elapsed times, which bound CPU time from above: the CPU clock is slow to read.

    They include a call through cffi, and any interrupt that lands in it. Every run does the same
    work in each callback, so the least of a callback's times is its cost without interrupts.
    """
    for pace, tries in ("back to back", rounds), ("sleeping between", max(3, rounds // 5)):
        runs = np.array([_callback_times(pace != "back to back") for _ in range(tries)])
        best_run = runs[np.argmin(np.percentile(runs, 99.9, axis=1))]
        for name, times in ("best run", best_run), ("less interrupts", runs.min(axis=0)):
            median, tail = np.percentile(times, [50, 99.9])
            yield Row(
                f"Callback, {pace}, {name}",
                100 * tail / PERIOD_NS,
                "% of the period, 99.9th percentile",
                ("<=", 2),
                f"{tail / 1000:.1f} us; median {median / 1000:.1f} us",
            )


def scaling(rounds: int) -> Iterator[Row]:
    sizes = {f"{n}/{m}": (n, m) for n, m in ((512, 512), (4096, 512), (4096, 4096))}
    times = best_times({name: partial(_in_one_call, *size) for name, size in sizes.items()}, rounds)
    short = BLOCK * times["512/512"][0]
    for name, what in ("4096/512", "taps"), ("4096/4096", "taps and models"):
        long = BLOCK * times[name][0]
        detail = f"{short / 1000:.2f} to {long / 1000:.2f} us a block"
        yield Row(f"From 512 to 4096 {what}", long / short, "times the cost", ("<=", 8), detail)
    alone = best_times({str(taps): partial(_filter_alone, taps) for taps in (512, 4096)}, rounds)
    short, long = (cost for cost, _ in alone.values())
    detail = f"{short:.0f} to {long:.0f} ns a sample"
    yield Row("  the adaptive filter alone", long / short, "times the cost", detail=detail)


def _filter_alone(taps: int) -> Callable[[], Array]:
    core = AdaptiveCore(Adaptation(taps=taps, step_size=0.002, dag=NAMED_DAGS["arima2"]))
    signal = np.random.default_rng(0).standard_normal(10_000)
    return lambda: core.run(signal, signal).output


def _engine(taps: int, model_taps: int) -> Engine:
    """Each model is one echo and a faint tail, so that the kernel can skip no coefficient."""
    random = np.random.default_rng(0)
    paths: dict[str, Any] = {}
    for name in "secondary", "reverse":
        response = np.r_[_GAINS[name], 1e-4 * random.standard_normal(model_taps - 1)]
        paths[name] = AcousticPath(response, delay=_DELAYS[name] + _CONVERTER_DELAY)
    adaptation = Adaptation(taps=taps, step_size=0.002, dag=NAMED_DAGS["arima2"], leakage=1e-7)
    engine = Engine(DEVICE_RATE, CONTROL_RATE, 1.0, recording_seconds=SECONDS)
    engine.install(Compensator(Model(CONTROL_RATE, **paths), adaptation))
    engine.start(_OPEN_LOOP * CONTROL_RATE)
    engine.mark(record=True)
    return engine


@cache
def _microphones(taps: int, model_taps: int) -> Any:
    """What the microphones hear while this engine controls a duct. Replayed, it does the same."""
    paths: dict[str, Any] = {
        name: AcousticPath([_GAINS[name]], delay=delay * DEVICE_RATE // CONTROL_RATE)
        for name, delay in _DELAYS.items()
    }
    noise = BandNoise(DEVICE_RATE, 0, gain=0.03).take(SECONDS * DEVICE_RATE)
    duct = DuctCore(Model(DEVICE_RATE, **paths), 0)
    truth = duct.run(_engine(taps, model_taps), np.c_[noise, np.zeros((len(noise), 2))])
    converged(f"The engine with {taps} taps", truth[:, UNCONTROLLED], truth[:, ERROR], 3)
    return np.ascontiguousarray(truth[:, [REFERENCE, ERROR]], np.float32)


def _in_one_call(taps: int, model_taps: int) -> Callable[[], Array]:
    engine, microphones = _engine(taps, model_taps), _microphones(taps, model_taps)
    before, during = np.split(microphones, [_OPEN_LOOP * DEVICE_RATE])
    engine.process(before)
    return lambda: engine.process(during)[:, 0].astype(float)


def _callback_times(paced: bool) -> list[int]:
    """A sleep lets the caches cool, as they do between a sound card's calls."""
    engine, microphones = _engine(512, 512), _microphones(512, 512)
    config = ffi.new("rtanc_stream_config *", [engine.pointer, engine.wiring.outputs, DEVICE_RATE])
    memory = ffi.new("char[]", lib.rtanc_stream_size(config))
    stream = lib.rtanc_stream_init(memory, config)
    frames, block_in = view(microphones, "float"), ffi.new("float[]", 2 * BLOCK)
    block_out = ffi.new("float[]", engine.wiring.outputs * BLOCK)
    clock, callback, null, times = time.perf_counter_ns, lib.rtanc_stream_callback, ffi.NULL, []
    first = _OPEN_LOOP * DEVICE_RATE // BLOCK
    for block in range(len(microphones) // BLOCK):
        if paced and block >= first:
            time.sleep(PERIOD_NS / 1e9)
        ffi.memmove(block_in, frames + 2 * BLOCK * block, ffi.sizeof(block_in))
        for count in 0, BLOCK:  # the empty call wakes the interpreter's caches, not the engine's
            start = clock()
            callback(block_in, block_out, count, null, 0, stream)
            end = clock()
        times.append(end - start)
    ticks = engine.read(SECONDS * CONTROL_RATE)[_OPEN_LOOP * CONTROL_RATE :]
    if ticks.gain.min() < 1 or ticks.flags & Flag.LIMITED:
        raise SystemExit("The engine did not adapt throughout, so its times would flatter it.")
    return times[first:]
