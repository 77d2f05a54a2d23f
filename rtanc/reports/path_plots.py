"""Figures of acoustic paths, as modelled and as measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtanc.core.model import CHANNEL_NOUNS, PATH_AXES, AcousticPath, Model, decay_length
from rtanc.fitting.paths import PathFit
from rtanc.reports.axes import gain_db, limit_depth, power_db, widen
from rtanc.reports.style import COLOURS, GREY, figure

_POINTS = 1025
_LEGEND: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 2,
    "borderaxespad": 0,
}


def plot_paths(model: Model) -> Figure:
    """The impulse response and the gain of each path, a row each.

    With several channels, a row holds the paths to one microphone.
    """
    rows = [
        (name, paths, microphone)
        for name, paths in model.matrices.items()
        for microphone in range(paths.shape[0])
    ]
    with figure(len(rows), 2, height=0.5 + 1.8 * len(rows)) as (page, panels):
        for row, (name, paths, microphone) in enumerate(rows):
            impulse, gain = panels[2 * row : 2 * row + 2]
            to, origin = (CHANNEL_NOUNS[axis] for axis in PATH_AXES[name])
            impulse.set(title=f"{name.capitalize()} path")
            if paths.shape[0] > 1:
                impulse.set(title=f"{name.capitalize()} paths to {to} {microphone + 1}")
            for column, path in enumerate(paths.rows[microphone]):
                if path:
                    style = {"color": COLOURS[column]}
                    _draw_impulse(impulse, path, model.rate, **style)
                    label = f"From {origin} {column + 1}" if paths.shape[1] > 1 else ""
                    _draw_gain(gain, path, model.rate, label, **style)
    return page


def plot_fit(fit: PathFit, rate: float) -> Figure:
    """The model of one path, and the evidence for it."""
    with figure(3, 2, height=6.2) as (page, panels):
        impulse, gain, played, phase, spectra, coherence = panels
        _draw_impulse(impulse, fit.path, rate)
        _draw_gain(gain, fit.path, rate)
        # Less the bulk delay, which would wrap it into a blur.
        lead = int(np.argmax(np.abs(fit.path.impulse_response(-40))))
        turned = fit.response * np.exp(2j * np.pi * fit.frequencies / rate * lead)
        degrees = np.angle(turned, deg=True)
        degrees[1:][np.abs(np.diff(degrees)) > 180] = np.nan
        phase.plot(fit.frequencies, degrees, lw=0.9)
        phase.set(ylabel="Phase (degrees)", ylim=(-190, 190), yticks=range(-180, 181, 90))
        phase.set(title=f"Less a delay of {1000 * lead / rate:.3g} ms")
        played.plot(fit.frequencies, power_db(fit.excitation_spectrum), lw=0.9)
        played.set(ylabel="Excitation (dB/Hz)")
        limit_depth(played, 80)
        widen(played, 20)
        _draw_spectra(spectra, fit)
        coherence.plot(fit.frequencies, fit.coherence, lw=0.9)
        for low, high in fit.trusted_bands:
            coherence.axvspan(low, high, 0, 0.04, color=COLOURS[2], lw=0)
        coherence.set(ylabel="Coherence", ylim=(-0.06, 1.03))
        for axes in panels[2:]:
            axes.set(xlabel="Frequency (Hz)")
    return page


def plot_unmeasured(fits: Mapping[str, PathFit]) -> Figure:
    """What was played and heard, for paths that gave no model."""
    with figure(len(fits), 2, height=0.5 + 2.0 * len(fits)) as (page, panels):
        for row, (name, fit) in enumerate(fits.items()):
            spectra, coherence = panels[2 * row : 2 * row + 2]
            if fit.response_spectrum.max() < 1e-60:
                spectra.text(0.5, 0.5, "Nothing but zeros was heard", ha="center", color=GREY)
                spectra.set_axis_off()
            else:
                _draw_spectra(spectra, fit)
            coherence.plot(fit.frequencies, fit.coherence, lw=0.9)
            coherence.set(ylabel="Coherence", ylim=(-0.03, 1.03), title=f"{name.capitalize()} path")
            for axes in (spectra, coherence):
                axes.set(xlabel="Frequency (Hz)")
    return page


def _draw_impulse(axes: Axes, path: AcousticPath, rate: float, **style: Any) -> None:
    response = path.impulse_response(-60)
    length = max(16, round(1.2 * decay_length(response, -35)))
    response = np.pad(response, (0, length))[:length]
    axes.plot(1000 * np.arange(length) / rate, response, lw=0.8, **style)
    axes.set(xlabel="Lag (ms)", ylabel="Impulse response")


def _draw_gain(axes: Axes, path: AcousticPath, rate: float, name: str = "", **style: Any) -> None:
    """A path that has a ``name`` shares its axes with others, and so shows no error."""
    frequencies, gain = np.linspace(0, rate / 2, _POINTS), gain_db(path.frequency_response(_POINTS))
    axes.plot(frequencies, gain, lw=0.9, label=name or "Model", **style)
    if name:
        axes.legend(**_LEGEND)
    elif path.uncertainty is not None:
        error = gain_db(path.uncertainty_at(_POINTS))
        axes.plot(frequencies, error, color=GREY, lw=0.7, label="Standard error")
        axes.legend(**_LEGEND)
    axes.set(xlabel="Frequency (Hz)", ylabel="Gain (dB)")
    limit_depth(axes, 90)
    widen(axes, 6)


def _draw_spectra(axes: Axes, fit: PathFit) -> None:
    axes.plot(fit.frequencies, power_db(fit.response_spectrum), lw=0.9, label="Heard")
    axes.plot(fit.frequencies, power_db(fit.noise_spectrum), color=GREY, lw=0.7, label="Noise")
    axes.set(ylabel="Microphone (dB/Hz)")
    axes.legend(**_LEGEND)
    limit_depth(axes, 110)
    widen(axes, 20)
