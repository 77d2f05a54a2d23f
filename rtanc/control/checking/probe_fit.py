"""Compares all that the microphones heard of a probe with the model of every path."""

from dataclasses import dataclass

import numpy as np

from rtanc.control.checking.matching import REACH, Echo, Entry, Match
from rtanc.control.loop_model import shifted_path
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.kernel.ticks import Ticks

_ECHO_SECONDS = 0.12  # holds the direct sound and the first echoes
_LONGEST_ECHO = 0.4  # seconds, with the sound card's latency

#: A path's name and one of its rows: ("secondary", 0) is the first error microphone.
Microphone = tuple[str, int]


@dataclass(frozen=True)
class Hearing:
    """What each speaker played of a probe, and what each microphone heard."""

    probes: dict[int, Array]
    microphones: dict[Microphone, Array]

    @classmethod
    def of(cls, ticks: Ticks) -> "Hearing":
        signals = {"secondary": ticks.errors, "reverse": ticks.references}
        return cls(
            dict(enumerate(ticks.probes)),
            {(name, row): each for name in signals for row, each in enumerate(signals[name])},
        )

    def echo(self, entry: Entry) -> Echo:
        return Echo(self.probes[entry.speaker], self.microphones[entry.path, entry.microphone])

    def with_microphones_swapped(self, one: Microphone, other: Microphone) -> "Hearing":
        signals = self.microphones
        return Hearing(self.probes, signals | {one: signals[other], other: signals[one]})

    def with_speakers_swapped(self, one: int, other: int) -> "Hearing":
        probes = self.probes
        return Hearing(probes | {one: probes[other], other: probes[one]}, self.microphones)


@dataclass(frozen=True)
class ProbeFit:
    """``misfits`` has the paths that were heard: the share of each echo that is unexplained."""

    matches: dict[Entry, Match]
    misfits: dict[Entry, float]

    @property
    def found(self) -> dict[Entry, Match]:
        return {entry: self.matches[entry] for entry in self.misfits}

    def lag(self) -> tuple[float, float] | None:
        """The mean lag of the paths that were heard, and its standard error, in samples."""
        if not self.found:
            return None
        lags = [match.lag for match in self.found.values()]
        weights = [match.lag_error**-2 for match in self.found.values()]
        return float(np.average(lags, weights=weights)), sum(weights) ** -0.5

    def misfit(self, *paths: str) -> float:
        """The mean over these paths, in which the better heard count more."""
        found = {entry: match for entry, match in self.found.items() if entry.path in paths}
        weights = [(match.gain / match.gain_error) ** 2 for match in found.values()]
        misfits = [self.misfits[entry] for entry in found]
        return float(np.average(misfits, weights=weights)) if found else 0.0


def fit_probe(hearing: Hearing, model: Model) -> ProbeFit:
    echoes = {entry: hearing.echo(entry) for entry in paths_of(model)}
    paths, reach = paths_of(model), round(REACH * model.rate)
    matches = {entry: echoes[entry].match(path, reach) for entry, path in paths.items()}
    misfits = {
        entry: _misfit(echoes[entry], paths[entry], match, model.rate)
        for entry, match in matches.items()
        if match.heard
    }
    return ProbeFit(matches, misfits)


def paths_of(model: Model) -> dict[Entry, AcousticPath]:
    return {
        Entry(name, *place): path
        for name, matrix in model.matrices.items()
        for place, path in matrix.entries.items()
    }


def echo_lags(path: AcousticPath, rate: float) -> int:
    peak = int(np.argmax(abs(path.impulse_response(-30))))
    return min(peak + round(_ECHO_SECONDS * rate), round(_LONGEST_ECHO * rate))


def _misfit(echo: Echo, path: AcousticPath, match: Match, rate: float) -> float:
    # A model with no converters is not band-limited, so a fraction of a sample would distort it.
    nearest = round(match.lag)
    lag = nearest if abs(match.lag - nearest) < 3 * match.lag_error else match.lag
    path = shifted_path(path, lag).scaled(match.gain)
    return echo.unexplained(path, echo_lags(path, rate))
