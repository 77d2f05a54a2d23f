"""One path, fitted in the form that was asked for, with the evidence for judging it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array, Spectrum
from rtanc.errors import InputError
from rtanc.fitting.fir import FirFit, fit_lags
from rtanc.fitting.iir import choose_order, reduce_to_iir
from rtanc.fitting.stretch import (
    energy,
    excitations,
    residuals,
    responses,
    sample_count,
    with_history,
)
from rtanc.signals.spectra import TINY, power_spectrum, smoothed

#: How many standard errors the true response may lie from the model's.
_CONFIDENCE = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PathFit:
    """A fitted path. The arrays share the grid ``frequencies`` (Hz); spectra are power per Hz.

    ``fit`` is the share of the response's variance that the model explains, on held-out data if
    ``held_out``. Noise bounds it, and bounds ``coherence``, however good the model is.
    ``relative_error`` is the RMS uncertainty over the RMS response, across the band of interest
    or, if that is worse, where the noise is: control happens there. ``measurement_error`` is the
    same for the best FIR model, whatever structure was asked for.
    ``trusted_bands`` are where the true path over this model is strictly positive real.
    ``is_measured`` is false when the data hold no response that stands clear of the noise.
    """

    path: AcousticPath
    structure: str
    order: int
    is_measured: bool
    fit: float
    held_out: bool
    relative_error: float
    measurement_error: float
    mean_coherence: float
    trusted_bands: tuple[tuple[float, float], ...]
    frequencies: Array
    response: Spectrum
    uncertainty: Array
    coherence: Array
    excitation_spectrum: Array
    response_spectrum: Array
    noise_spectrum: Array

    def to_dict(self) -> dict[str, object]:
        """The figures, without the arrays."""
        return {
            "structure": self.structure,
            "order": self.order,
            "delay": self.path.delay,
            "fit": round(self.fit, 7),
            "held_out": self.held_out,
            "coherence": round(self.mean_coherence, 6),
            "relative_error": round(self.relative_error, 6),
            "trusted_bands_hz": [list(band) for band in self.trusted_bands],
        }


def describe_fit(
    fir: FirFit,
    rate: float,
    band: tuple[float, float] | None,
    *,
    structure: str = "fir",
    order: int | None = None,
    delay: int | None = None,
) -> PathFit:
    """The model of this structure. With no ``band``, errors count where there was excitation."""
    path, validated = fir.path, fir.validated
    if fir.responds and (structure, order, delay) != ("fir", None, None):
        path, validated = _restructured(fir, structure, order, delay)
    taps = len(fir.path.numerator)
    data = with_history(fir.training + fir.held_out, taps)
    judged = with_history(fir.held_out or fir.training, taps)
    points = len(path.uncertainty) if path.uncertainty is not None else 129
    frequencies, response = np.linspace(0, rate / 2, points), path.frequency_response(points)
    played, noise = (
        power_spectrum(s, points) for s in (excitations(data), residuals(data, fir.path))
    )
    explained = np.abs(fir.path.frequency_response(points)) ** 2 * played
    coherence = explained / (explained + noise)
    counts, loudness = played, noise / noise.max()
    if band is not None:
        counts = ((frequencies >= band[0]) & (frequencies <= band[1])).astype(float)
        loudness *= frequencies >= 2 * band[0]  # rumble is beyond any speaker
    weightings = (counts, counts * loudness)
    return PathFit(
        path=path,
        structure=structure,
        order=len(path.b) - 1,
        is_measured=fir.responds and _is_measured(fir.path, counts),
        fit=1 - energy(residuals(judged, validated)) / energy(responses(judged)),
        held_out=bool(fir.held_out),
        relative_error=max(_relative_error(path, weights) for weights in weightings),
        measurement_error=max(_relative_error(fir.path, weights) for weights in weightings),
        mean_coherence=float(np.average(coherence, weights=counts)),
        trusted_bands=_bands(frequencies, _is_trusted(path, points)) if fir.responds else (),
        frequencies=frequencies,
        response=response,
        uncertainty=path.uncertainty_at(points),
        coherence=coherence,
        excitation_spectrum=played * 2 / rate,
        response_spectrum=power_spectrum(responses(data), points) * 2 / rate,
        noise_spectrum=noise * 2 / rate,
    )


def _restructured(
    fir: FirFit, structure: str, order: int | None, delay: int | None
) -> tuple[AcousticPath, AcousticPath]:
    """The model from all the data, and its twin from the training data."""
    everything, last = fir.training + fir.held_out, len(fir.path.numerator) - 1
    delay = fir.path.delay if delay is None else delay
    if delay > last:
        raise InputError(
            f"The delay is {delay} samples, but the response lies between lags {fir.path.delay} "
            f"and {last}. Give a shorter --delay, or leave it out."
        )
    if structure == "iir":
        if order is None:
            order, validated = choose_order(fir, delay)
        else:
            validated = reduce_to_iir(fir.validated, fir.training, order, delay)
        path = reduce_to_iir(fir.path, everything, order, delay)
    else:
        end = 1 + (last if order is None else delay + order)
        if sample_count(with_history(fir.training, end + len(fir.whitener))) < 2 * end:
            raise InputError(
                f"An FIR model of order {end - delay - 1} needs more data than was measured. "
                "Give a lower --order, or measure for longer."
            )
        path, validated = (
            fit_lags(d, fir.whitener, delay, end) for d in (everything, fir.training)
        )
    # Whatever the chosen form cannot follow is an error too.
    points = len(fir.path.uncertainty) if fir.path.uncertainty is not None else 129
    missed = np.abs(path.frequency_response(points) - fir.path.frequency_response(points)) ** 2
    uncertainty = np.sqrt(fir.path.uncertainty_at(points) ** 2 + smoothed(missed, 1))
    return replace(path, uncertainty=uncertainty), validated


def _relative_error(path: AcousticPath, weights: Array) -> float:
    error = weights @ path.uncertainty_at(len(weights)) ** 2
    power = weights @ np.abs(path.frequency_response(len(weights))) ** 2
    return float(np.sqrt(error / max(power, TINY**2)))


def _is_trusted(path: AcousticPath, points: int) -> NDArray[np.bool_]:
    """An error smaller than the response turns its phase by less than 90 degrees."""
    return np.abs(path.frequency_response(points)) > _CONFIDENCE * path.uncertainty_at(points)


def _is_measured(path: AcousticPath, weights: Array) -> bool:
    """Either test alone fails good data: a rumble the first, a narrow path the second."""
    trusted_share = np.average(_is_trusted(path, len(weights)), weights=weights)
    return _relative_error(path, weights) < 1 / _CONFIDENCE or bool(trusted_share > 0.5)


def _bands(frequencies: Array, is_inside: NDArray[np.bool_]) -> tuple[tuple[float, float], ...]:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_inside, [0]]))).reshape(-1, 2)
    return tuple(
        (round(float(frequencies[first]), 1), round(float(frequencies[after - 1]), 1))
        for first, after in edges
        if after - first > 2
    )
