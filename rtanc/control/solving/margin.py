"""How near a filter takes the loop to ringing, given how wrong the model may be."""

import numpy as np

from rtanc.control.estimate import PlantEstimate
from rtanc.control.solving.signals import reverse_poles
from rtanc.control.tuning import TUNING
from rtanc.core.model import spectrum_of
from rtanc.core.types import Array, Spectrum
from rtanc.signals.multichannel import running_mean, spectra_of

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
        self._doubt = _loop_path_error(estimate, points, has_converters) * self.poles
        #: How much the path that closes the loop may change before tracking notices.
        self.unseen_drift = _unseen_drift(estimate, points) * self.poles
        #: The filter that is furthest from ringing, whatever the ends are.
        self.centre = np.zeros((self.secondary.shape[1], 1, points), np.complex128)
        self._steepness: Array | float = 1.0
        if ideal := estimate.ideal:
            nearest = np.linspace(0, len(ideal.trust) - 1, points).round().astype(int)
            echoes, resonance = _echoes(estimate, points)
            retreat = max(estimate.retreat, resonance * estimate.echo_doubt / TUNING.rs)
            trust = ideal.trust[nearest]
            half = ideal.response[..., nearest] / 2 / (1 + TUNING.retreat_step * min(4, retreat))
            slack = TUNING.passive_slack * max(0.0, 1 - retreat)
            radius = (1 + slack) * np.linalg.norm(half, axis=(0, 1))
            radius = trust * radius + (1 - trust) * TUNING.target_loop_gain / echoes
            self.centre, self._doubt = trust * half, TUNING.target_loop_gain / radius
            self._steepness, self.unseen_drift = 1 + 2 * trust * max(1, min(4, retreat)), 0 * echoes

    def loop_gain(self, filters: Array) -> Array:
        """With several channels, the usual size for errors that are independent of each other."""
        each = abs(spectra_of(filters, self._points) - self.centre) * self._doubt
        gain, target = np.sqrt(np.sum(each**2, axis=(0, 1))), TUNING.target_loop_gain
        return target * (gain / target) ** self._steepness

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


def _echoes(estimate: PlantEstimate, points: int) -> Array:
    """The likely size of the reverse path's part that is left in the reference."""
    whole, direct = (
        each.matrix("reverse").frequency_response(points)
        for each in (estimate.model, estimate.internal)
    )
    known, size = (np.mean(abs(each) ** 2, axis=1) for each in (whole - direct, whole))
    # A path that was measured in noise is not known where the noise was weak, or the probe.
    upper, usual = np.arange(points) > points // 8, size[:, : points // 2].mean(axis=1)[:, None]
    size = np.maximum(running_mean(size, points // 128), usual * upper)
    # Other ends move the resonances, but may leave them as high.
    straight = np.mean(abs(direct) ** 2, axis=1)
    is_strong = straight > straight[:, : points // 2].mean(axis=1, keepdims=True) / 2
    resonance = np.max(known / (straight + 1e-100), axis=1, where=is_strong, initial=0, keepdims=True)
    size = np.maximum(size, TUNING.pk * resonance * np.maximum(straight, usual * upper / 2))
    known *= TUNING.known_echo_share**2
    return np.sqrt(np.maximum(known, (estimate.echo_doubt * max(1.0, estimate.retreat)) ** 2 * size)) + 1e-100, float(resonance.max())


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
    relative = _LEAST_MODEL_ERROR + stated
    variance = (relative * abs(paths.frequency_response(points))) ** 2
    variance += (_STANDARD_ERRORS * paths.uncertainty_at(points)) ** 2
    return np.sqrt(variance.mean(axis=1))
