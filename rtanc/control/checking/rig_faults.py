"""Names what is wrong with a rig, from how a probe's echoes differ from its model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rtanc.control.checking.matching import SIGNIFICANT, Entry, Match
from rtanc.control.checking.probe import in_probe_band
from rtanc.control.checking.probe_fit import Hearing, Microphone, ProbeFit, fit_probe
from rtanc.core.model import Model
from rtanc.errors import RigError
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.spectra import TINY, power_spectrum, shared_power

GAIN_TOLERANCE_DB = 3.0
_MOST_UNEXPLAINED = 0.2  # of an echo's energy
_MOST_DISAGREEMENT = 2.5e-4  # seconds, between the lags of two paths in still air
_KINDS = {"secondary": "error", "reverse": "reference"}
_AGAIN = "If that is intended, run `rtanc identify` again."


class DuctChanged(RigError):
    """The rig works, but the duct does not answer as the model says."""


class Unheard(RigError):
    """A channel seems silent or swapped, which a model of another duct can also make it seem."""


class GainChanged(RigError):
    """A gain is not the model's, which may be a slip or may be meant."""


class PolarityReversed(RigError):
    """A speaker or a microphone answers upside down."""


def gain_has_changed(match: Match) -> bool:
    tolerance, doubt = 10 ** (GAIN_TOLERANCE_DB / 20), 4 * match.gain_error
    return not 1 / tolerance - doubt < match.gain < tolerance + doubt


def gains_differ(one: Model, other: Model) -> bool:
    """By the energy of each path, which other air does not change."""
    points = round(one.rate) // 2 + 1
    band = in_probe_band(points, one.rate)
    for name in _KINDS.keys() & one.paths.keys() & other.paths.keys():
        first, second = (
            np.sum(abs(model.matrix(name).frequency_response(points)[..., band]) ** 2, axis=-1)
            for model in (one, other)
        )
        if np.any(abs(10 * np.log10((first + TINY) / (second + TINY))) > GAIN_TOLERANCE_DB):
            return True
    return False


def check_inputs(ticks: Ticks) -> None:
    if ticks.where(Flag.NOT_FINITE).mean() > 0.01:
        raise RigError("The inputs are not finite numbers. Check the audio driver.")
    for kind, signals, clipped in (
        ("reference", ticks.references, Flag.REFERENCE_CLIPPED),
        ("error", ticks.errors, Flag.ERROR_CLIPPED),
    ):
        if ticks.where(clipped).mean() > 0.05:
            row = int(np.argmax(np.mean(signals**2, axis=1)))
            raise RigError(
                f"{_opening(_named(f'{kind} microphone', row, len(signals)))} is clipping "
                f"(RMS {signals[row].std():.2g} of full scale). "
                "Turn the noise down, or turn the input's gain down and identify the rig again."
            )


def check_references_hear_noise(heard: Ticks) -> None:
    """With no reverse path to probe, each must at least hear a noise that the others do."""
    error = heard.errors[np.argmax(heard.errors.var(axis=1))]
    spectrum = power_spectrum([error[: max(64, int(np.argmax(heard.probes.any(axis=0))))]], 33)
    is_noisy = spectrum[1:20].max() > 30 * spectrum[1:20].min()  # hiss is white
    for row, reference in enumerate(heard.references):
        is_faint = reference.var() < 1e-3 * error.var()
        if is_noisy and is_faint and shared_power([reference], [error]) < 0.2:
            name = _opening(_named("reference microphone", row, len(heard.references)))
            raise RigError(
                f"{name} is silent: it does not hear the noise. "
                "Check its cable, its phantom power and --reference-channel."
            )


@dataclass(frozen=True)
class FaultFinder:
    hearing: Hearing
    model: Model

    def fault(self, fit: ProbeFit) -> RigError | None:
        """The first thing that is wrong, the most basic first."""
        fault = self._silence(fit) or self._other_duct(fit) or self._gains(fit)
        return fault and (self._swap(fit) or fault)

    def _silence(self, fit: ProbeFit) -> RigError | None:
        missing = [entry for entry, match in fit.matches.items() if _is_missing(match)]
        if missing and not fit.found:
            return Unheard(
                "No microphone hears the control speaker: the speaker or the inputs are silent. "
                "Check the amplifier, the cables, phantom power and the channel options."
            )
        for entry in missing:
            if _microphone(entry) not in map(_microphone, fit.found):
                return Unheard(
                    f"{_opening(self._name(_microphone(entry)))} is silent: it does not hear the "
                    "control speaker. "
                    f"Check its cable, its phantom power and --{_KINDS[entry.path]}-channel."
                )
            if entry.speaker not in (each.speaker for each in fit.found):
                return Unheard(
                    f"Speaker {entry.speaker + 1} is silent: no microphone hears it. "
                    "Check its amplifier, its cable and --control-channel."
                )
        return None

    def _other_duct(self, fit: ProbeFit) -> RigError | None:
        if not self._misshapen(fit) and not self._disagree(fit):
            return None
        return DuctChanged(
            "The duct does not answer as the model says: the model is of another duct, or a "
            "microphone or the speaker has moved. Run `rtanc identify` again."
        )

    def _misshapen(self, fit: ProbeFit) -> list[Entry]:
        return [
            entry
            for entry, match in fit.matches.items()
            if _is_missing(match) or fit.misfits.get(entry, 0.0) > _MOST_UNEXPLAINED
        ]

    def _disagree(self, fit: ProbeFit) -> bool:
        """Whether the paths have moved by different times, which no round trip does."""
        allowed = _MOST_DISAGREEMENT * self.model.rate
        return any(
            abs(one.lag - other.lag) > allowed + SIGNIFICANT * (one.lag_error + other.lag_error)
            for one, other in combinations(fit.found.values(), 2)
        )

    def _gains(self, fit: ProbeFit) -> RigError | None:
        if inverted := [entry for entry, match in fit.found.items() if match.gain < 0]:
            if speaker := self._speaker_of(inverted, fit):
                part = f"{speaker}'s leads"
            elif len(inverted) == len(fit.found):
                part = "the speaker's leads"
            else:
                part = " and ".join(dict.fromkeys(self._name(_microphone(e)) for e in inverted))
            return PolarityReversed(
                f"The polarity is reversed since identification. Check {part}. {_AGAIN}"
            )
        changed = {e: match for e, match in fit.found.items() if gain_has_changed(match)}
        speaker, places = self._speaker_of(changed, fit), dict[str, str]()
        for entry, match in sorted(changed.items(), key=lambda pair: pair[1].gain_error):
            place = speaker or self._name(_microphone(entry))
            places.setdefault(place, f"{20 * math.log10(match.gain):+.1f} dB at {place}")
        if not places:
            return None
        return GainChanged(
            "The gain has changed since identification: "
            f"{' and '.join(text for _, text in sorted(places.items()))}. "
            f"Set the amplifier and the inputs as they were. {_AGAIN}"
        )

    def _speaker_of(self, entries: Iterable[Entry], fit: ProbeFit) -> str | None:
        """The one speaker of several that all these paths start from, if there is one."""
        speakers = {entry.speaker for entry in entries}
        is_one_of_several = len(speakers) == 1 and any(e.speaker not in speakers for e in fit.found)
        return f"speaker {speakers.pop() + 1}" if is_one_of_several else None

    def _swap(self, fit: ProbeFit) -> RigError | None:
        """Swapped, if the paths of just two channels are wrong, and each fits the other."""
        wrong = [e for e, match in fit.found.items() if gain_has_changed(match)]
        wrong = self._misshapen(fit) + wrong or list(fit.matches)
        for one, other in combinations(self.hearing.microphones, 2):
            is_suspect = {one, other} >= set(map(_microphone, wrong))
            if is_suspect and self._fits(self.hearing.with_microphones_swapped(one, other), fit):
                options = dict.fromkeys(f"--{_KINDS[path]}-channel" for path, _ in (other, one))
                names = f"{self._name(one)} and {self._name(other)}"
                names = "the microphones" if len(self.hearing.microphones) == 2 else names
                return (RigError if one[0] == other[0] else Unheard)(
                    f"{_opening(names)} are swapped: each input answers as the other did. "
                    f"Swap the cables, or {' and '.join(options)}."
                )
        for first, second in combinations(self.hearing.probes, 2):
            is_suspect = {first, second} >= {entry.speaker for entry in wrong}
            if is_suspect and self._fits(self.hearing.with_speakers_swapped(first, second), fit):
                return RigError(
                    f"Speakers {first + 1} and {second + 1} are swapped: each answers as the "
                    "other did. Swap the cables, or the numbers in --control-channel."
                )
        return None

    def _fits(self, swapped: Hearing, as_wired: ProbeFit) -> bool:
        if len(as_wired.matches) == 1 and as_wired.found:
            return False  # a lone path that is heard where it should be says nothing of a swap
        fit = fit_probe(swapped, self.model)
        heard_as_many = len(fit.found) >= max(len(as_wired.found), len(fit.matches) / 2 + 0.5)
        return heard_as_many and not self._other_duct(fit)

    def _name(self, microphone: Microphone) -> str:
        path, row = microphone
        count = sum(each == path for each, _ in self.hearing.microphones)
        return _named(f"{_KINDS[path]} microphone", row, count)


def _is_missing(match: Match) -> bool:
    return match.audible and not match.heard


def _microphone(entry: Entry) -> Microphone:
    return entry.path, entry.microphone


def _named(noun: str, index: int, count: int) -> str:
    return f"the {noun}" if count == 1 else f"{noun} {index + 1}"


def _opening(words: str) -> str:
    return words[0].upper() + words[1:]
