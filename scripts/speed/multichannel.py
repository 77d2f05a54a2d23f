"""A step of control with four references, speakers and error microphones, beside adafilt's."""

from collections.abc import Callable, Iterator
from functools import partial

import adafilt
import numpy as np

from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.core.wiring import Wiring
from rtanc.dag.adaptation import Adaptation
from rtanc.dag.gain import NAMED_DAGS
from rtanc.duct.noise import BandNoise
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.duct import Columns, DuctCore
from rtanc.kernel.engine import Engine
from speed.callback import echoes
from speed.measure import Row, Trial, best_times, converged

RATE, CHANNELS, TAPS = 2500, 4, 512
#: Samples in which each converges, and of which the first are timed.
OURS, THEIRS, THEIRS_TIMED = 12_000, 2500, 40
_OPEN_LOOP = 500  # samples


def whole_step(rounds: int) -> Iterator[Row]:
    """Both get 512-tap secondary models, and answer each sample at once. rtanc also cancels 16
    reverse paths of 512 taps, which adafilt cannot.
    """
    secondary, reverse, primary = (
        echoes(name, CHANNELS, RATE, TAPS) for name in ("secondary", "reverse", "primary")
    )
    plant = Model(RATE, secondary, reverse, primary)
    noise = np.array([BandNoise(RATE, seed, gain=0.02).take(OURS) for seed in range(CHANNELS)])
    loops = {"rtanc": _rtanc_loop(plant, noise), "adafilt": _adafilt_loop(plant, noise[:, :THEIRS])}
    times = best_times({name: loop[0] for name, loop in loops.items()}, rounds)
    for name, (cost, controls) in times.items():
        _, expected, reduction = loops[name]
        expected = expected[: len(controls)]
        converged(f"The replay of {name}", expected, controls - expected, 100)
        yield Row(
            f"4 x 4 x 4 step: {name}", cost / 1000, "us a sample", detail=f"{reduction:.0f} dB"
        )
    ratio = times["adafilt"][0] / times["rtanc"][0]
    yield Row("4 x 4 x 4 step against adafilt's", ratio, "times as fast", (">=", 100))


def _rtanc_loop(plant: Model, noise: Array) -> tuple[Trial, Array, float]:
    """The trial, the controls that it must reproduce, and the attenuation in the loop."""
    adaptation = Adaptation(taps=TAPS, step_size=0.002, dag=NAMED_DAGS["arima2"])
    engine = Engine(RATE, RATE, 1.0, Wiring.in_order(CHANNELS, CHANNELS, CHANNELS))
    engine.install(Compensator(plant, adaptation))
    engine.start(_OPEN_LOOP)
    truth = DuctCore(plant, 0).run(engine, np.c_[noise.T, np.zeros((OURS, 2 * CHANNELS))])
    references, errors, controls, uncontrolled = (truth[:, at] for at in Columns.of(plant.channels))
    reduction = converged("rtanc", uncontrolled, errors, 3)
    errors[:_OPEN_LOOP] = 0  # the engine did not adapt yet

    def trial() -> Callable[[], Array]:
        compensator = Compensator(plant, adaptation)
        return lambda: compensator.process(references.T, errors.T).T

    return trial, controls, reduction


def _adafilt_loop(plant: Model, noise: Array) -> tuple[Trial, Array, float]:
    secondary = plant.matrix("secondary").impulse_response().transpose(2, 0, 1)[:TAPS]
    uncontrolled = plant.matrix("primary").filter(noise).T
    errors = uncontrolled.copy()

    def run(count: int, duct: Callable[[Array], Array] | None = None) -> Array:
        peer = adafilt.MultiChannelBlockLMS(
            CHANNELS, CHANNELS, CHANNELS, TAPS, blocklength=1, stepsize=0.02, epsilon_power=200.0
        )
        model = adafilt.FIRFilter(secondary, "nlm,nk->nlmk")
        controls = np.empty((count, CHANNELS))
        for t, reference in enumerate(noise.T[:count, None]):
            controls[t] = peer.filt(reference)
            if duct:
                errors[t] += duct(controls[t : t + 1])[0]
            peer.adapt(model(reference), -errors[t : t + 1])
        return controls

    controls = run(THEIRS, adafilt.FIRFilter(secondary, "nlm,nm->nl"))
    reduction = converged("adafilt", uncontrolled, errors, 3)
    return lambda: partial(run, THEIRS_TIMED), controls, reduction
