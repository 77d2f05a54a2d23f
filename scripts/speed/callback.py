"""The audio callback at 48 kHz in blocks of 32 frames, while it cancels noise."""

import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rtanc.core.model import AcousticPath, Model, PathMatrix
from rtanc.core.types import Array
from rtanc.core.wiring import Wiring
from rtanc.dag.adaptation import Adaptation
from rtanc.dag.gain import NAMED_DAGS
from rtanc.duct.noise import BandNoise
from rtanc.kernel.adaptive import AdaptiveCore
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.duct import Columns, DuctCore
from rtanc.kernel.engine import Engine
from rtanc.kernel.native import ffi, lib, view
from rtanc.kernel.ticks import Flag
from speed.measure import Row, best_times, converged

DEVICE_RATE, BLOCK, SECONDS = 48_000, 32, 6
PERIOD_NS = 1e9 * BLOCK / DEVICE_RATE
_OPEN_LOOP = 1  # second
_CONVERTER_DELAY = 3  # control samples
_DELAYS = {"secondary": 0.002, "reverse": 0.004, "primary": 0.010}  # seconds
_GAINS = {"secondary": 1.0, "reverse": 0.05, "primary": 1.0}
_CROSSTALK = 0.1  # of a path between channels of different numbers


class Size(NamedTuple):
    """``channels`` counts the references, the speakers and the errors alike."""

    taps: int = 512
    model_taps: int = 512
    rate: int = 2500
    channels: int = 1


def tail_latency(rounds: int) -> Iterator[Row]:
    """Elapsed times, which bound CPU time from above: the CPU clock is slow to read.

    They include a call through cffi, and any interrupt that lands in it. Every run does the same
    work in each callback, so the least of a callback's times is its cost without interrupts.
    """
    for pace, tries in ("back to back", rounds), ("sleeping between", max(3, rounds // 5)):
        runs = np.array([_callback_times(Size(), pace != "back to back") for _ in range(tries)])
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


def medians(rounds: int) -> Iterator[Row]:
    """With a sleep between calls, as on a sound card."""
    for name, size, target in (
        ("8000 Hz, 2048 taps, 1024-tap models", Size(2048, 1024, rate=8000), 2),
        ("4 x 4 x 4, 512 taps and models", Size(channels=4), 10),
    ):
        runs = [_callback_times(size, paced=True) for _ in range(max(1, rounds // 7))]
        median, tail = min(np.percentile(runs, [50, 99], axis=1).T.tolist())
        detail = f"{median / 1000:.1f} us; 99th percentile {tail / 1000:.1f} us"
        share = 100 * median / PERIOD_NS
        yield Row(f"Callback, {name}", share, "% of the period, median", ("<=", target), detail)
        share = 100 * float(np.median(_callback_times(size, paced=False))) / PERIOD_NS
        yield Row("  the same, back to back", share, "% of the period, median")


def scaling(rounds: int) -> Iterator[Row]:
    sizes = {f"{n}/{m}": Size(n, m) for n, m in ((512, 512), (4096, 512), (4096, 4096))}
    times = best_times({name: partial(_in_one_call, size) for name, size in sizes.items()}, rounds)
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


def echoes(name: str, channels: int, rate: int, taps: int = 1, later: int = 0) -> PathMatrix:
    """Each path is one echo and a faint tail, so that the kernel can skip no coefficient."""
    random = np.random.default_rng(0)

    def path(row: int, column: int) -> AcousticPath:
        gain = _GAINS[name] * (1 if row == column else _CROSSTALK)
        response = np.r_[gain, 1e-4 * random.standard_normal(taps - 1)]
        return AcousticPath(response, delay=round(_DELAYS[name] * rate) + later)

    return PathMatrix.build((channels, channels), path)


def _engine(size: Size) -> Engine:
    paths: dict[str, Any] = {
        name: echoes(name, size.channels, size.rate, size.model_taps, _CONVERTER_DELAY)
        for name in ("secondary", "reverse")
    }
    dag = NAMED_DAGS["arima2"]
    adaptation = Adaptation(taps=size.taps, step_size=5 / size.rate, dag=dag, leakage=1e-7)
    wiring = Wiring.in_order(size.channels, size.channels, size.channels)
    engine = Engine(DEVICE_RATE, size.rate, 1.0, wiring, recording_seconds=SECONDS)
    engine.install(Compensator(Model(size.rate, **paths), adaptation))
    engine.start(_OPEN_LOOP * size.rate)
    engine.mark(record=True)
    return engine


@cache
def _microphones(size: Size) -> Any:
    """What the microphones hear while this engine controls a duct. Replayed, it does the same."""
    paths: dict[str, Any] = {name: echoes(name, size.channels, DEVICE_RATE) for name in _DELAYS}
    plant, frames = Model(DEVICE_RATE, **paths), SECONDS * DEVICE_RATE
    ambience = np.zeros((frames, 3 * size.channels))
    for source in range(size.channels):
        ambience[:, source] = BandNoise(DEVICE_RATE, source, gain=0.03).take(frames)
    truth, columns = DuctCore(plant, 0).run(_engine(size), ambience), Columns.of(plant.channels)
    converged(f"The engine at {size}", truth[:, columns.uncontrolled], truth[:, columns.errors], 3)
    return np.ascontiguousarray(truth[:, : columns.errors.stop], np.float32)


def _in_one_call(size: Size) -> Callable[[], Array]:
    engine, microphones = _engine(size), _microphones(size)
    before, during = np.split(microphones, [_OPEN_LOOP * DEVICE_RATE])
    engine.process(before)
    return lambda: engine.process(during)[:, 0].astype(float)


def _callback_times(size: Size, paced: bool) -> list[int]:
    """A sleep lets the caches cool, as they do between a sound card's calls."""
    engine, microphones = _engine(size), _microphones(size)
    config = ffi.new("rtanc_stream_config *", [engine.pointer, engine.wiring.outputs, DEVICE_RATE])
    memory = ffi.new("char[]", lib.rtanc_stream_size(config))
    stream = lib.rtanc_stream_init(memory, config)
    frames, block_in = view(microphones, "float"), ffi.new("float[]", engine.wiring.inputs * BLOCK)
    block_out = ffi.new("float[]", engine.wiring.outputs * BLOCK)
    clock, callback, null, times = time.perf_counter_ns, lib.rtanc_stream_callback, ffi.NULL, []
    first = _OPEN_LOOP * DEVICE_RATE // BLOCK
    for block in range(len(microphones) // BLOCK):
        if paced and block >= first:
            time.sleep(PERIOD_NS / 1e9)
        ffi.memmove(block_in, frames + len(block_in) * block, ffi.sizeof(block_in))
        for count in 0, BLOCK:  # the empty call wakes the interpreter's caches, not the engine's
            start = clock()
            callback(block_in, block_out, count, null, 0, stream)
            end = clock()
        times.append(end - start)
    ticks = engine.read(SECONDS * size.rate)[_OPEN_LOOP * size.rate :]
    if ticks.gain.min() < 1 or ticks.flags & Flag.LIMITED:
        raise SystemExit("The engine did not adapt throughout, so its times would flatter it.")
    return times[first:]
