"""The best fixed filter for a plant, from its true paths, with none of the controller's code."""

import numpy as np
from scipy.linalg import lstsq, solve, solve_toeplitz
from scipy.signal import lfilter

from rtanc import AcousticPath, Model
from rtanc.core.types import Array, Spectrum

_RING_IN = 2.0  # seconds
_RIDGE = 1e-10  # of the mean diagonal: enough to factor it where speakers are alike


def _through(path: AcousticPath | None, signal: Array) -> Array:
    return signal if path is None else lfilter(path.numerator, path.a, signal)


def best_fixed_db(
    plant: Model, source: Array, judged: slice = slice(None), taps: int = 512, snr: float = 50.0
) -> float:
    """Attenuation over ``judged`` of the filter that is best over all of ``source``.

    The plant is at the control rate, the feedback is cancelled perfectly, and ``source`` loops.
    """
    random, lead = np.random.default_rng(12345), round(_RING_IN * plant.rate)
    looped = np.r_[source[-lead:], source]

    def microphone(path: AcousticPath | None) -> Array:
        clean = _through(path, looped)
        return clean + clean.std() * 10 ** (-snr / 20) * random.standard_normal(len(clean))

    noise = microphone(plant.primary)[lead:]
    regressor = _through(plant.secondary, microphone(plant.source))
    rows = np.lib.stride_tricks.sliding_window_view(regressor, taps)[lead - taps + 1 :].copy()
    weights = lstsq(rows.T @ rows, rows.T @ noise, cond=1e-14)[0]
    return float(10 * np.log10(noise[judged].var() / (noise - rows @ weights)[judged].var()))


def held_out_limit_db(
    plant: Model,
    sources: Array,
    taps: int = 512,
    snr: float = 50.0,
    control_rate: float = 2500.0,
    delay: float = 0.0,
) -> float:
    """For any number of channels: the least-squares filters of the first half of ``sources``,
    judged on its second half. The error microphones' powers are summed.

    ``sources`` has a row for each, at the plant's rate. The feedback is cancelled perfectly, and
    the rate converters are ideal but for their ``delay`` in seconds. Each half is looped, which
    makes its correlations exact.
    """
    random = np.random.default_rng(12345)
    seconds = 2 * int(sources.shape[-1] / plant.rate / 4)
    frames, ticks = round(seconds * plant.rate), round(seconds * control_rate)
    lines = ticks // 2 + 1
    source, primary, secondary = (
        plant.matrix(name).frequency_response(frames // 2 + 1)
        for name in ("source", "primary", "secondary")
    )
    secondary = secondary[..., :lines] * np.exp(-2j * np.pi * np.arange(lines) / seconds * delay)

    def microphones(paths: Spectrum, half: int) -> Spectrum:
        played = np.fft.rfft(np.atleast_2d(sources)[:, half * frames : (half + 1) * frames])
        clean = np.fft.irfft(np.einsum("mnf,nf->mf", paths, played))
        hiss = clean.std(axis=1, keepdims=True) * random.standard_normal(clean.shape)
        return np.fft.rfft(clean + 10 ** (-snr / 20) * hiss)

    def regressors(half: int) -> Spectrum:
        """By error microphone, filter and frequency."""
        references = microphones(source, half)[:, :lines]
        return np.einsum("esf,rf->esrf", secondary, references).reshape(len(secondary), -1, lines)

    trained, noise = regressors(0), microphones(primary, 0)[:, :lines]
    lags = np.subtract.outer(np.arange(taps), np.arange(taps))
    normal = np.block(
        [
            [each[lags] for each in np.fft.irfft(np.einsum("ef,ejf->jf", one.conj(), trained))]
            for one in trained.transpose(1, 0, 2)
        ]
    )
    normal[np.diag_indices_from(normal)] += _RIDGE * normal.diagonal().mean()
    wanted = np.fft.irfft(np.einsum("eif,ef->if", trained.conj(), noise))[:, :taps]
    weights = solve(normal, wanted.ravel(), assume_a="pos", overwrite_a=True).reshape(-1, taps)

    noise = microphones(primary, 1)
    left = noise.copy()
    left[:, :lines] -= np.einsum("eif,if->ef", regressors(1), np.fft.rfft(weights, ticks))
    return float(20 * np.log10(np.linalg.norm(noise) / np.linalg.norm(left)))


def feedback_limit_db(plant: Model, source: Array, taps: int = 512) -> float:
    """Wiener's filter from the noise's own past, with no bound on its effort or its boost."""
    noise = plant.require("primary", "the limit").filter(source)
    regressor = plant.require("secondary", "the limit").filter(noise)
    own, cross = (
        np.fft.irfft(np.fft.rfft(each) * np.fft.rfft(regressor).conj())[:taps]
        for each in (regressor, noise)
    )
    own[0] *= 1 + 1e-9
    return float(-10 * np.log10(1 - cross @ solve_toeplitz(own, cross) / (noise @ noise)))
