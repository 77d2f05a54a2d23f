"""The sound of a calibration: the duct as it is, and then each speaker in turn."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtanc.backends.base import Backend
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import MICROPHONES, PATHS_FROM
from rtanc.control.measuring.checks import check_clipping
from rtanc.control.measuring.probe import Probe, ProbeSettings
from rtanc.control.measuring.speaker import Goal, SpeakerMeasurement, measure_speaker
from rtanc.control.tap import Tap
from rtanc.core.types import Progress
from rtanc.fitting.timing import Arrival, MicrophonePair, acoustic_lead, first_arrival
from rtanc.kernel.ticks import Flag, Ticks

_NOISE_SECONDS = 12
#: A rougher model would spoil the forecast, so a weak speaker gets as long as `identify` gives it.
_ENOUGH_ERROR = 0.03
_SPEAKER_SECONDS = {"control": 46.0, "noise": 10.0}
#: The noise speaker plays up to about here, as a share of half the rate: 400 Hz of 1250.
_STAND_IN_EDGE = 0.32
_OTHER = {"reference": "error", "error": "reference"}
#: Two microphones hear one noise when the first explains this share of the second.
_SHARED = 0.2


@dataclass(frozen=True, eq=False)
class Survey:
    """``speakers`` has those that were played. ``stand_in`` is the noise speaker's noise."""

    rate: float
    background: Ticks
    speakers: dict[str, SpeakerMeasurement]
    stand_in: Ticks | None = None

    @cached_property
    def pair(self) -> MicrophonePair:
        """Of the background."""
        return MicrophonePair.of(self.background.reference, self.background.error, self.rate)

    @cached_property
    def noise_pair(self) -> MicrophonePair:
        if self.stand_in is None:
            return self.pair
        return MicrophonePair.of(self.stand_in.reference, self.stand_in.error, self.rate)

    @property
    def noise(self) -> Ticks | None:
        """A noise that both microphones hear: the duct's own, or else the noise speaker's."""
        if self.noise_pair.mean_coherence < _SHARED:
            return None
        return self.background if self.stand_in is None else self.stand_in

    def arrivals(self, speaker: str) -> dict[str, Arrival]:
        """The speaker's direct sound, at each microphone that heard it."""
        firs = self.speakers[speaker].firs if speaker in self.speakers else {}
        return {
            mic: first_arrival(fir.path, self.rate) for mic, fir in firs.items() if fir.responds
        }

    def lead(self) -> float | None:
        """Seconds from the reference microphone to the error microphone, as the noise travels."""
        if lead := acoustic_lead(self.pair):
            return lead.seconds
        arrivals = self.arrivals("noise")
        if len(arrivals) < len(MICROPHONES):
            return None
        return arrivals["error"].seconds - arrivals["reference"].seconds

    def is_swapped(self) -> bool:
        if (lead := self.lead()) is not None:
            return lead < -0.5 / self.rate
        # A reference that is not a microphone, or is shielded, hears the noise but no speaker.
        return self.noise is not None and list(self.arrivals("control")) == ["reference"]

    def swapped(self) -> "Survey":
        """The same sound, with each microphone under the other's name."""
        speakers = {
            name: replace(
                measurement,
                firs={_OTHER[mic]: fir for mic, fir in measurement.firs.items()},
                fits={_OTHER[mic]: fit for mic, fit in measurement.fits.items()},
            )
            for name, measurement in self.speakers.items()
        }
        stand_in = None if self.stand_in is None else _swapped(self.stand_in)
        return Survey(self.rate, _swapped(self.background), speakers, stand_in)


def survey(
    backend: Backend, noise_speaker: bool, settings: ProbeSettings, progress: Progress
) -> Survey:
    """Nothing is played into a duct whose noise already clips a microphone."""
    rate, tap = backend.control_rate, Tap(backend, lambda _: None)
    heard = [Background.listen(tap, 1.0).ticks]
    for second in range(1, _NOISE_SECONDS):
        progress("Listening to the duct", second / _NOISE_SECONDS)
        heard.append(tap.read(1.0))
    background = Background(Ticks.join(heard), rate)
    if check_clipping(background):
        return Survey(rate, background.ticks, {})

    def measure(probe: Probe, speaker: str) -> SpeakerMeasurement:
        goal = Goal(_ENOUGH_ERROR, _SPEAKER_SECONDS[speaker])
        return measure_speaker(probe, PATHS_FROM[speaker], goal, progress)

    speakers = {"control": measure(Probe(tap, "control", background, settings), "control")}
    result = Survey(rate, background.ticks, speakers)
    if not noise_speaker:
        return result
    spectrum = 1 / (1 + (np.linspace(0, 1, 257) / _STAND_IN_EDGE) ** 12) + 1e-4
    tap.read(0.5)  # the control speaker's echoes die away
    probe = Probe(tap, "noise", background, settings, spectrum)
    speakers["noise"] = measure(probe, "noise")
    if result.noise is not None or not result.arrivals("noise"):
        return result
    progress("Playing a noise to cancel", 0.0)
    level = probe.level / 4  # the control speaker must be able to outdo it
    return replace(result, stand_in=probe.play_fixed(_NOISE_SECONDS, level))


def _swapped(ticks: Ticks) -> Ticks:
    rows = ticks.rows.copy()
    rows["flags"] &= ~np.uint64(Flag.CLIPPED)
    for microphone, other in _OTHER.items():
        rows[microphone] = ticks.rows[other]
        rows["flags"][ticks.where(MICROPHONES[other])] |= np.uint64(MICROPHONES[microphone])
    return Ticks(rows)
