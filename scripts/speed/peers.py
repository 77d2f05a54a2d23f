"""rtanc's controller beside adafilt's."""

from collections.abc import Callable, Iterator
from functools import partial

import adafilt
import numpy as np

from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.dag.adaptation import Adaptation
from rtanc.dag.gain import NAMED_DAGS
from rtanc.duct.noise import BandNoise
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.duct import CONTROL, ERROR, REFERENCE, UNCONTROLLED, DuctCore
from rtanc.kernel.engine import Engine
from speed.measure import Row, best_times, converged

RATE, TAPS = 2500, 60
#: Samples in a trial. Peers written in Python get fewer.
LONG, SHORT = 50_000, 3000

Work = Callable[[], Array]


def whole_step(rounds: int) -> Iterator[Row]:
    """Each controller first cancels noise in a loop, and is then timed alone on that loop's
    microphone signals, so that neither is charged for a duct.
    """
    random = np.random.default_rng(0)
    secondary = _resonant_path(random, 33, delay=3, gain=1.0)
    reverse = _resonant_path(random, 27, delay=9, gain=0.2)
    plant = Model(RATE, secondary, reverse, primary=secondary.delayed(12))
    noise = BandNoise(RATE, 0, gain=0.02).take(LONG)
    ours, theirs = _rtanc_controller(plant, noise), _adafilt_controller(plant, noise[:SHORT])
    times = best_times({"rtanc": ours[0], "adafilt": theirs[0]}, rounds)
    for (name, (cost, control)), (_, expected, reduction) in zip(
        times.items(), (ours, theirs), strict=True
    ):
        converged(f"The replay of {name}", expected, control - expected, 100)
        yield Row(f"Whole step: {name}", cost, "ns a sample", detail=f"{reduction:.0f} dB")
    ratio = times["adafilt"][0] / times["rtanc"][0]
    yield Row("Whole step against adafilt's FxLMS", ratio, "times as fast", (">=", 300))


def _resonant_path(
    random: np.random.Generator, order: int, delay: int, gain: float
) -> AcousticPath:
    """No coefficient is zero, so the kernel can skip none."""
    pairs = order // 2
    angles = np.pi * (np.arange(pairs) + random.uniform(0.4, 0.6, pairs)) / pairs
    poles = random.uniform(0.9, 0.95, pairs) * np.exp(1j * angles)
    a = np.poly([*poles, *poles.conj(), *[0.5] * (order % 2)]).real
    path = AcousticPath(np.r_[1, 0.05 * random.standard_normal(order)], a, delay)
    return path.scaled(gain / np.linalg.norm(path.impulse_response()))


def _rtanc_controller(plant: Model, noise: Array) -> tuple[Callable[[], Work], Array, float]:
    """The trial, the control that it must reproduce, and the attenuation in the loop."""
    adaptation = Adaptation(taps=TAPS, step_size=0.0003, dag=NAMED_DAGS["arima2"])
    engine, start = Engine(RATE, RATE, 1.0), RATE
    engine.install(Compensator(plant, adaptation))
    engine.start(start)
    truth = DuctCore(plant, 0).run(engine, np.c_[noise, np.zeros((len(noise), 2))])
    reduction = converged("rtanc", truth[:, UNCONTROLLED], truth[:, ERROR], 15)
    truth[:start, ERROR] = 0  # the engine did not adapt yet
    reference, error = truth[:, REFERENCE].copy(), truth[:, ERROR].copy()

    def trial() -> Work:
        return partial(Compensator(plant, adaptation).process, reference, error)

    return trial, truth[:, CONTROL], reduction


def _adafilt_controller(plant: Model, noise: Array) -> tuple[Callable[[], Work], Array, float]:
    """adafilt has no IIR model and cancels no feedback, so it gets an FIR model and no feedback."""
    secondary = plant.require("secondary", "the benchmark").impulse_response(-40)
    uncontrolled = plant.require("primary", "the benchmark").filter(noise)

    def fresh() -> adafilt.LMSFilter:
        return adafilt.LMSFilter(TAPS, stepsize=0.0075, epsilon_power=1e-2)

    control, _, error, _ = fresh()(noise, uncontrolled, secondary, secondary)

    def trial() -> Work:
        peer, model = fresh(), adafilt.FIRFilter(secondary)

        def work() -> Array:
            output = np.empty(len(noise))
            for t in range(len(noise)):
                output[t] = peer.filt(noise[t])
                peer.adapt(model(noise[t : t + 1])[0], error[t])
            return output

        return work

    return trial, control, converged("adafilt", uncontrolled, error, 10)
