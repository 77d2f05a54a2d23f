"""The live meter's estimate, on an engine in a simulated duct whose true sound is known."""

import numpy as np
import pytest

import rtanc
from rtanc.backends.duct import ActingDuct
from rtanc.backends.frame_feed import FrameFeed
from rtanc.backends.live_meter import LiveMeter
from rtanc.control.loop_model import loop_model
from rtanc.dag.adaptation import Adaptation
from rtanc.duct.noise import LoopedNoise
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.duct import ERROR, UNCONTROLLED
from rtanc.kernel.engine import TICK_SECONDS, Engine


class Rig:
    """The speaker plays a probe as loud as the noise, and the meter must take it out again."""

    def __init__(self, rate, control_rate, frames=None):
        random = np.random.default_rng(0)
        plant = rtanc.Duct(rate=rate, latency_ms=4).model()
        self.duct = ActingDuct(plant, LoopedNoise(random.normal(0, 0.02, rate)))
        self.engine = engine = Engine(rate, control_rate, 0.9, recording_seconds=1)
        loop = loop_model(plant, control_rate, engine.has_converters)
        engine.install(Compensator(loop, Adaptation(taps=4, step_size=0.0)))
        self.probe = np.convolve(random.normal(0, 0.02, control_rate), np.hanning(7))
        self.run(1001)  # so that the first frame falls between ticks
        engine.read(10_000)
        self.live = LiveMeter(engine, FrameFeed(engine).queue(TICK_SECONDS), frames)
        engine.mark(record=True)

    def run(self, frames):
        return self.duct.run(self.engine, frames)

    def listen(self, blocks):
        self.engine.play(np.c_[self.probe, 0 * self.probe])
        for _ in range(blocks):
            truth = self.run(self.engine.device_rate // 5)
            self.live.add(self.engine.read(10**6))
            yield truth


def misfit_db(rig, truth):
    """Of the estimate without control, against the speaker's sound."""
    without, heard = rig.live.meter.tail(0.5)
    step = np.argmax(np.correlate(truth[:, ERROR], heard, "valid"))
    truth = truth[step : step + len(heard)]
    np.testing.assert_allclose(heard, truth[:, ERROR], atol=1e-7)
    return 10 * np.log10(np.var(without - truth[:, UNCONTROLLED]) / np.var(heard - without))


@pytest.mark.parametrize(("rate", "control_rate"), [(11025, 2500), (8000, 8000)])
def test_it_recovers_the_sound_without_control(rate, control_rate):
    rig = Rig(rate, control_rate, frames=rate)
    truth = np.vstack(list(rig.listen(6)))
    rig.live.finish()
    assert rig.live.meter.frames == rate
    assert misfit_db(rig, truth) < -35


@pytest.mark.parametrize("stall", [3, TICK_SECONDS + 2.5])
def test_it_stays_in_step_after_frames_and_ticks_are_lost(stall):
    rig = Rig(6000, 1000)
    list(rig.listen(1))
    rig.run(round(stall * 6000))
    rig.live.add(rig.engine.read(10**6))
    assert rig.engine.counters.dropped_recording_frames
    assert misfit_db(rig, np.vstack(list(rig.listen(5)))) < -30
