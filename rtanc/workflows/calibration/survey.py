"""The sound of a calibration: the duct as it is, and then each speaker in turn."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rtanc.backends.base import Backend
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import MICROPHONES, kind_of, names_of, paths_from
from rtanc.control.measuring.checks import check_clipping
from rtanc.control.measuring.probe import Probe, ProbeSettings
from rtanc.control.measuring.speaker import Goal, SpeakerMeasurement, measure_speaker
from rtanc.control.measuring.speakers import measure_speakers
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import Channels
from rtanc.core.types import Progress
from rtanc.fitting.paths import PathFit
from rtanc.fitting.timing import Arrival, first_arrival
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.workflows.calibration.noise import Noise
from rtanc.workflows.calibration.whole_band import WholeBand

_NOISE_SECONDS = 12
#: A rougher model would spoil the forecast, so a weak speaker gets as long as `identify` gives it.
_CONTROL_GOAL, _NOISE_GOAL = Goal(error=0.03, seconds=46.0), Goal(error=0.03, seconds=10.0)
_LEAST_SPEAKER_SECONDS = 20.0
#: The noise speaker plays up to about here, as a share of half the rate: 400 Hz of 1250.
_STAND_IN_EDGE = 0.32
_ECHO_SECONDS = 0.5  # for the last speaker's sound to die away
_SIDE_BY_SIDE_SECONDS = 1.5e-3  # half a metre
_OTHER = {"reference": "error", "error": "reference"}


@dataclass(frozen=True, eq=False)
class Survey:
    """``speakers`` has those that were played. ``stand_in`` is the noise speakers' noise.

    ``whole_band`` is the last of that noise, or of the background, as the meter heard it.
    """

    channels: Channels
    background: Noise
    speakers: dict[str, SpeakerMeasurement]
    whole_band: WholeBand
    stand_in: Noise | None = None

    @property
    def rate(self) -> float:
        return self.background.rate

    @property
    def noise(self) -> Noise | None:
        """A noise to cancel: the duct's own, or else the noise speakers'."""
        noise = self.stand_in or self.background
        return noise if noise.can_be_cancelled else None

    def of_kind(self, kind: str) -> dict[str, SpeakerMeasurement]:
        return {name: each for name, each in self.speakers.items() if kind_of(name) == kind}

    def fits(self, kind: str) -> dict[str, PathFit]:
        """The paths from the speakers of this kind, by name."""
        return {
            paths_from(speaker, self.channels)[microphone]: fit
            for speaker, measurement in self.of_kind(kind).items()
            for microphone, fit in measurement.fits.items()
        }

    def arrivals(self, kind: str) -> dict[str, Arrival]:
        """The first direct sound from a speaker of this kind, at each microphone that heard one."""
        arrivals = [
            (microphone, first_arrival(measurement.firs[microphone].path, self.rate))
            for measurement in self.of_kind(kind).values()
            for microphone in measurement.heard_by
        ]
        return dict(sorted(arrivals, key=lambda each: -each[1].seconds))

    def leads(self) -> dict[tuple[str, str], float]:
        """Seconds from a reference to an error microphone as the noise travels, where known."""
        arrivals = self.arrivals("noise")
        pairs = product(*map(self.background.of_kind, ("reference", "error")))
        by_speaker = {
            (reference, error): arrivals[error].seconds - arrivals[reference].seconds
            for reference, error in pairs
            if reference in arrivals and error in arrivals
        }
        return by_speaker | self.background.leads

    def swapped_pair(self) -> tuple[str, str] | None:
        """The reference and the error microphone that have changed places, if any have."""
        if leads := self.leads():
            pair = min(leads, key=leads.__getitem__)
            # Two microphones side by side differ a little, and a swap among several makes some.
            least = 0.5 / self.rate if len(self.background.pairs) == 1 else _SIDE_BY_SIDE_SECONDS
            return pair if leads[pair] < -least else None
        # A reference that is not a microphone, or is shielded, hears the noise but no speaker.
        is_swapped = list(self.background.pairs) == [("reference", "error")] and (
            self.noise is not None and list(self.arrivals("control")) == ["reference"]
        )
        return ("reference", "error") if is_swapped else None

    def swapped(self) -> "Survey":
        """With one microphone of each kind: the same sound, with each under the other's name."""
        speakers = {
            name: replace(
                measurement,
                firs={_OTHER[mic]: fir for mic, fir in measurement.firs.items()},
                fits={_OTHER[mic]: fit for mic, fit in measurement.fits.items()},
            )
            for name, measurement in self.speakers.items()
        }
        stand_in = self.stand_in and _swapped(self.stand_in)
        return Survey(self.channels, _swapped(self.background), speakers, self.whole_band, stand_in)


def survey(
    backend: Backend, noise_speakers: bool, settings: ProbeSettings, progress: Progress
) -> Survey:
    """Nothing is played into a duct whose noise already clips a microphone."""
    reader = TickReader(backend, lambda _: None)
    heard = [Background.listen(reader, 1.0).ticks]
    backend.start_meter()
    for second in range(1, _NOISE_SECONDS):
        progress("Listening to the duct", second / _NOISE_SECONDS)
        heard.append(reader.read(1.0))
    background = Noise(Ticks.join(heard), reader.rate)
    whole_band = WholeBand.of(backend.meter)
    if check_clipping(background):
        return Survey(backend.channels, background, {}, whole_band)
    # The signal is loud, so several speakers share its time.
    seconds = max(_LEAST_SPEAKER_SECONDS, _CONTROL_GOAL.seconds / backend.channels.speakers)
    goal = replace(_CONTROL_GOAL, seconds=seconds)
    speakers, _ = measure_speakers(reader, "control", background, settings, goal, progress)
    stand_ins = []
    spectrum = 1 / (1 + (np.linspace(0, 1, 257) / _STAND_IN_EDGE) ** 12) + 1e-4
    for name in names_of("noise", backend.channels) if noise_speakers else ():
        reader.read(_ECHO_SECONDS)
        probe = Probe(reader, name, background, settings, spectrum)
        paths = paths_from(name, backend.channels)
        speakers[name] = measure_speaker(probe, paths, _NOISE_GOAL, progress)
        if speakers[name].heard_by and not background.can_be_cancelled:
            progress("Playing a noise to cancel", 0.0)
            level = probe.level / 4  # the control speaker must be able to outdo it
            stand_ins.append(probe.play_fixed(_NOISE_SECONDS, level))
            whole_band = WholeBand.of(backend.meter)
    stand_in = Noise(_together(stand_ins), reader.rate) if stand_ins else None
    return Survey(backend.channels, background, speakers, whole_band, stand_in)


def _together(takes: list[Ticks]) -> Ticks:
    """What the microphones would have heard if the speakers had played at once."""
    total = Ticks(takes[0].rows.copy())
    for take in takes[1:]:
        total.references += take.references
        total.errors += take.errors
    return total


def _swapped(noise: Noise) -> Noise:
    ticks = noise.ticks
    rows = ticks.rows.copy()
    rows["flags"] &= ~np.uint64(Flag.CLIPPED)
    for microphone, other in _OTHER.items():
        rows[microphone] = ticks.rows[other]
        rows["flags"][ticks.where(MICROPHONES[other])] |= np.uint64(MICROPHONES[microphone])
    return Noise(Ticks(rows), noise.rate)
