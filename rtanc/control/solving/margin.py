"""How near a filter takes the loop to ringing, given how wrong the model may be."""

import numpy as np

from rtanc.control.estimate import PlantEstimate
from rtanc.control.solving.passive_disc import passive_disc
from rtanc.control.solving.signals import reverse_poles
from rtanc.control.tuning import TUNING
from rtanc.core.model import spectrum_of
from rtanc.core.types import Array, Spectrum
from rtanc.signals.multichannel import spectra_of

#: How much louder feedback control may make a frequency: the aim, the most for a new filter, and
#: the most for one in use. They are 4.6, 5.8 and 7 dB.
TARGET_BOOST, MOST_BOOST, UNSAFE_BOOST = 1.7, 1.95, 2.25
_STANDARD_ERRORS = 2.0
_LEAST_MODEL_ERROR = 0.003  # of the path's gain
_UNSEEN_STRETCH = 0.01  # of all travel times: 6 K, or ten seconds of brisk heating
_TIMING_SLACK = 10e-6  # seconds


class StabilityMargin:
    """Works on ``points`` frequencies from 0 to half the rate."""

    def __init__(self, estimate: PlantEstimate, points: int, has_converters: bool) -> None:
        model, self._points = estimate.internal, points
        self.feedback_only = estimate.feedback_only
        self.secondary = model.matrix("secondary").frequency_response(points)
        self.poles = abs(spectrum_of(reverse_poles(model), points))
        #: The filter that is furthest from ringing.
        self.centre = np.zeros((self.secondary.shape[1], 1, points), np.complex128)
        #: How much the path that closes the loop may change before the learner notices.
        self.unseen_drift = np.zeros((1, points))
        self._steepness = np.ones(points)
        if estimate.ideal:
            disc = passive_disc(estimate, estimate.ideal, points)
            self.centre, self._steepness = disc.centre, disc.steepness
            self._doubt = TUNING.target_loop_gain / disc.radius
        else:
            self._doubt = _loop_path_error(estimate, points, has_converters) * self.poles
            self.unseen_drift = _unseen_drift(estimate, points) * self.poles

    def excess(self, filters: Array) -> Array:
        """How far they are from the centre, over how far they should be at most.

        With several channels, the usual size for errors that are independent of each other.
        """
        each = abs(spectra_of(filters, self._points) - self.centre) * self._doubt
        return np.sqrt(np.sum(each**2, axis=(0, 1))) / TUNING.target_loop_gain

    def loop_gain(self, filters: Array) -> Array:
        return TUNING.target_loop_gain * self.excess(filters) ** self._steepness

    def sensitivity(self, filters: Array) -> Spectrum:
        """``I - G Q``: from the noise to the error, where the filter hears only the error."""
        through = np.einsum("esf,sif->eif", self.secondary, spectra_of(filters, self._points))
        return np.eye(len(through))[..., None] - through

    def boost(self, filters: Array) -> float:
        """The most by which feedback control multiplies a frequency at any error microphone."""
        if not self.feedback_only:
            return 1.0
        return float(np.linalg.norm(self.sensitivity(filters), axis=1).max())

    def is_unsafe(self, filters: Array) -> bool:
        rings = self.loop_gain(filters).max() > TUNING.unsafe_loop_gain
        return bool(rings or self.boost(filters) > UNSAFE_BOOST)


def _unseen_drift(estimate: PlantEstimate, points: int) -> Array:
    responses = estimate.internal.matrix(estimate.loop_path).impulse_response(-40)
    by_lateness = abs(spectra_of(responses * np.arange(responses.shape[-1]), points))
    return (
        _UNSEEN_STRETCH * np.linspace(0, np.pi, points) * np.sqrt(np.mean(by_lateness**2, axis=1))
    )


def _loop_path_error(estimate: PlantEstimate, points: int, has_converters: bool) -> Array:
    """For each of the filter's inputs, as a mean over the speakers."""
    model, share = estimate.model, np.linspace(0, 0.5, points)
    if estimate.loop_path not in model.paths:
        return np.full((1, points), 2 * estimate.stray_feedback)
    paths = model.matrix(estimate.loop_path)
    timing = _TIMING_SLACK * model.rate + _STANDARD_ERRORS * estimate.shift_error
    # The probe's misfit is a mean over its band. Most causes grow with frequency.
    stated = estimate.reverse_misfit * (0.4 + 4 * share)
    stated += 2 * np.pi * share * timing * has_converters
    relative = _LEAST_MODEL_ERROR + estimate.caution * stated
    variance = (relative * abs(paths.frequency_response(points))) ** 2
    variance += (estimate.caution * _STANDARD_ERRORS * paths.uncertainty_at(points)) ** 2
    return np.sqrt(variance.mean(axis=1))
