"""The two internal models that can be learnt: with the direct reverse path, and with all of it."""

from dataclasses import replace

import numpy as np

from rtanc.control.checking.probe import in_probe_band
from rtanc.control.estimate import IdealFilter, PlantEstimate
from rtanc.control.learning.arx import ArxOrder, ArxSpectra
from rtanc.control.learning.direct_path import DirectPath, arrival
from rtanc.control.learning.memory import Memory
from rtanc.control.learning.secondary_path import SecondaryPath
from rtanc.control.learning.spectral import (
    as_paths,
    by_frequency,
    grid_points,
    identity,
    left_inverse,
    power,
    smoothed,
)
from rtanc.control.tuning import TUNING
from rtanc.core.model import Model
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Ticks
from rtanc.signals.multichannel import summed_spectrum, total_power

_EARLIER_SECONDS = 5e-3  # how much sooner than in the model a speaker's sound may arrive
_UNKNOWNS_A_SECOND = 800  # leaves three rows for each unknown, and most of the processor
_SETTLING_SECONDS = 0.2  # of a path's echoes, before they can be taken out of a signal
_WEAK_PATTERN = 1e-3  # of the speakers' power: a pattern of drives that no filter would use
_SHARP_BELOW_HZ, _EDGE_HZ = 150.0, 20.0
_SAME_SIGNAL = 0.3  # the least share of power that two spectra of one signal have in common
_LOSING, _GETTING_USED = 1.5, 1.05  # in power: the residual's rise, and its drift in each step
_STILL_TRUSTED = 0.98  # from one step to the next
_CHANCE = 1.5  # times the variance: what chance may add to a misfit
_BADLY_WRONG, _FAR_BETTER = 0.5, 0.3  # a misfit, and the share of it that another model leaves
_LEAST_VARIANCE = 0.05  # relative: no band counts for more in a misfit than one known this well


class Structure:
    """Learns from blocks of ``step`` new ticks, with ``lead`` old ones before them."""

    def __init__(self, estimate: PlantEstimate, corrects: bool) -> None:
        self.estimate, self._model = estimate, estimate.model
        self._rate, counts = self._model.rate, self._model.channels
        self._points = grid_points(self._rate)
        signals = counts.errors + counts.speakers + counts.references * (not estimate.feedback_only)
        first = min(arrival(paths) for paths in self._model.matrices.values() if paths.entries)
        order = ArxOrder(
            min(round(TUNING.arx_seconds * self._rate), TUNING.most_arx_unknowns // signals),
            max(0, first - round(_EARLIER_SECONDS * self._rate)),
        )
        self.memory = Memory(order, self._points)
        self.secondary = SecondaryPath(self._model, corrects)
        self._settling = round(_SETTLING_SECONDS * self._rate)
        self.lead = order.lead + 2 * self._settling
        seconds = max(TUNING.learning_seconds, signals * order.lags / _UNKNOWNS_A_SECOND)
        self.step = round(seconds * self._rate)

    def learn(self, ticks: Ticks) -> None:
        raise NotImplementedError

    def _weights(self, noises: Array) -> Array:
        """How much each frequency matters. By amplitude, or the tones alone would."""
        sizes = np.sqrt(smoothed(summed_spectrum(noises, self._points), 10, self._rate))
        return sizes / sizes.sum()


class WholeStructure(Structure):
    """The model's reverse path stays as it is, and its secondary path is corrected.

    It is for rigs with no direct path to speak of: rooms, and those with no reverse path at all.
    """

    def learn(self, ticks: Ticks) -> None:
        model, drives, settled = self._model, ticks.controls, np.s_[:, 2 * self._settling :]
        noises, references = (
            ticks.errors - model.matrix("secondary").filter(drives),
            ticks.references,
        )
        if model.reverse:
            references = references - model.matrix("reverse").filter(drives)
        arx = self.memory.add(noises[settled], references[settled], drives[settled])
        no_reverse = np.zeros((self._points, len(references), len(drives)), np.complex128)
        if self.secondary.follow(arx, no_reverse, self._weights(noises[settled]), at_once=False):
            learnt = Model(self._rate, self.secondary.paths, model.reverse)
            self.estimate = replace(self.estimate, learnt=learnt)


class DirectStructure(Structure):
    """Only the direct reverse path is taken out, so the filter is the same for any ends.

    ``misfit`` is how wrong the signals show the whole model to be, as a share of its size.
    """

    def __init__(self, estimate: PlantEstimate) -> None:
        super().__init__(estimate, corrects=False)
        self._direct = DirectPath(self._model)
        self._whole = [
            by_frequency(self._model.matrix(n), self._points) for n in ("secondary", "reverse")
        ]
        self._reverse, self._reverse_paths = 0 * self._whole[1], self._model.matrix("reverse")
        self.misfit, self.is_swapped = 0.0, False
        #: The share of the past that had to go under steady signals: the duct has moved.
        self.unrest = 0.0
        #: Whether more of a steady noise is left than lately.
        self.is_losing, self._least_left = False, np.inf
        self._last_ideal: tuple[Spectrum, Array] | None = None
        self._spectra = np.zeros((2, self._points))

    @property
    def jump(self) -> float:
        return self._direct.jump

    def learn(self, ticks: Ticks) -> None:
        fresh = ticks[2 * self._settling :]
        arx = self.memory.add(fresh.errors, fresh.references, fresh.controls)
        noises = ticks.references - self._model.matrix("reverse").filter(ticks.controls)
        spectrum = summed_spectrum(noises[:, 2 * self._settling :], self._points) / len(noises)
        snr = smoothed(power(arx.b), 10, self._rate) * smoothed(spectrum, 5, self._rate)
        snr /= self.memory.noise
        driven = summed_spectrum(fresh.controls, self._points)
        is_steady = self._is_steady(spectrum, driven)
        left = total_power(fresh.errors) / spectrum.mean()
        self._least_left = min(left, _GETTING_USED * self._least_left) if is_steady else left
        self.unrest = self.memory.forgotten * is_steady
        self.is_losing = bool(left > _LOSING * self._least_left)
        has_moved = self._follow_reverse(self._direct.fit(arx, snr), driven)
        weights, learnt = self._weights(ticks.references), self.estimate.learnt
        if self.secondary.follow(arx, self._reverse, weights, at_once=has_moved):
            learnt = Model(self._rate, self.secondary.paths, self._reverse_paths)
        self.misfit = self._misfit(arx, weights, *self._whole)
        self.is_swapped = self._fits_swapped(arx, weights)
        self.estimate = replace(self.estimate, learnt=learnt, ideal=self._ideal(arx, snr))

    def _is_steady(self, noise: Array, drive: Array) -> bool:
        """Other signals make the fit forget too, since they show what the last ones did not."""
        now = smoothed(np.array([noise, drive]), _EDGE_HZ, self._rate)
        before, self._spectra = self._spectra, now
        shared = np.minimum(now, before).sum(axis=1) / np.maximum(now, before).sum(axis=1)
        return bool(shared.min() > _SAME_SIGNAL)

    def _follow_reverse(self, taps: Array, driven: Array) -> bool:
        reverse = np.fft.rfft(taps, 2 * self._points - 2, axis=0)
        change = driven @ power(reverse - self._reverse) / (driven @ power(reverse))
        if change < TUNING.reverse_change:
            return False
        self._reverse, self._reverse_paths = reverse, as_paths(taps)
        return True

    def _ideal(self, arx: ArxSpectra, snr: Array) -> IdealFilter:
        through: Spectrum = arx.c + arx.b @ self._reverse
        ideal = left_inverse(through, _WEAK_PATTERN * power(through)) @ arx.b
        variance = arx.variance(0 * arx.b, identity(arx.b) - self._reverse @ ideal, -ideal)
        error = smoothed(np.minimum(1e3, variance / power(arx.b)), 5, self._rate)
        doubts = error / TUNING.trusted_error**2, TUNING.trusted_snr / np.maximum(1e-3, snr)
        trust = 1 / (1 + doubts[0] ** 2 + doubts[1] ** 2)
        # No end changes the ideal filter, so what was sure a moment ago outlasts a short memory.
        old, was_trusted = self._last_ideal or (ideal, 0 * trust)
        kept = np.maximum(0, _STILL_TRUSTED * was_trusted - trust)
        ideal = ideal + (kept / (kept + trust))[:, None, None] * (old - ideal)
        self._last_ideal = ideal, trust + kept
        trust = trust + kept
        # Above the probe, a loop that rings would pass for a noise that is cancelled.
        trust[np.flatnonzero(in_probe_band(len(trust), self._rate))[-1] :] = 0
        # No short filter can follow a sharp edge. Only the speaker's own roll-off is sharp.
        is_low = np.linspace(0, self._rate / 2, len(trust)) < _SHARP_BELOW_HZ
        gentle = smoothed(smoothed(trust, 2 * _EDGE_HZ, self._rate) ** 3, _EDGE_HZ, self._rate)
        trust = np.where(is_low, trust, np.minimum(trust, gentle))
        return IdealFilter(np.moveaxis(ideal, 0, -1), trust)

    def _fits_swapped(self, arx: ArxSpectra, weights: Array) -> bool:
        """Swapped microphones can be learnt too, and then the wrong end of the duct goes quiet."""
        secondary, reverse = self._whole
        if self.misfit < _BADLY_WRONG or secondary.shape != reverse.shape:
            return False
        return self._misfit(arx, weights, reverse, secondary) < _FAR_BETTER * self.misfit

    def _misfit(
        self, arx: ArxSpectra, weights: Array, secondary: Spectrum, reverse: Spectrum
    ) -> float:
        size = smoothed(power(arx.a @ secondary), 10, self._rate)
        unexplained = power(arx.c + arx.b @ reverse - arx.a @ secondary) / size
        by_chance = arx.variance(secondary, reverse, identity(secondary)) / size
        weights = weights / (by_chance + _LEAST_VARIANCE)
        return float(
            np.sqrt(max(0.0, np.average(unexplained - _CHANCE * by_chance, weights=weights)))
        )
