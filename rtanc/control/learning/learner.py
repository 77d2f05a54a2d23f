"""Keeps the estimate of the plant true, from the running signals and a probe under the noise."""

from dataclasses import replace

import numpy as np

from rtanc.control.estimate import PlantEstimate
from rtanc.control.learning.arx import ArxFit, ArxOrder, Sums
from rtanc.control.learning.masked_probe import MaskedProbe
from rtanc.control.learning.memory import Memory
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.core.model import AcousticPath, Model, PathMatrix
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.multichannel import cross_spectra, summed_spectrum
import os
P = lambda k, d: float(os.environ.get(k, d))
_SPOILED = Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE | Flag.XRUN


def running_mean(values, reach):
    count, width = values.shape[-1], 2 * reach + 1
    ends = values[..., reach:0:-1], values[..., -2 : -reach - 2 : -1]
    padded, total = np.concatenate([ends[0], values, ends[1]], axis=-1), np.zeros(values.shape)
    for start in range(width):
        total += padded[..., start : start + count]
    return total / width


def H(m):
    return m.conj().swapaxes(-1, -2)


def arrival(paths):
    size = abs(paths.impulse_response(-30)).max(axis=(0, 1))
    return int(np.argmax(size >= size.max() / 2))


def as_paths(taps):
    return PathMatrix.build(taps.shape[1:], lambda i, j: AcousticPath(taps[:, i, j]))


def power(m):
    return np.sum(abs(m) ** 2, axis=(1, 2))


class PlantLearner:
    def __init__(self, reader: TickReader, estimate: PlantEstimate) -> None:
        self._reader, self.estimate = reader, estimate
        model, rate = estimate.model, reader.rate
        self.tg = arrival(model.matrix("secondary"))
        self.tm = arrival(model.matrix("reverse"))
        self.order = ArxOrder(round(P("LAGS", 0.0512) * rate), max(0, min(self.tg, self.tm) - 12))
        self.points = 1025
        self.memory = Memory()
        self._probe = MaskedProbe(reader)
        self._block = 2 * round(BLOCK * rate)
        self._at = reader.position
        history = reader.history()
        self.memory.add(Sums.of(history, self.order))
        self.R = None
        self.G = np.moveaxis(model.matrix("secondary").frequency_response(self.points), -1, 0)
        self.doubt = 1.0
        self.estimate = self.improved(estimate) or estimate

    def observe(self, ticks: Ticks, may_probe: bool) -> None:
        reader = self._reader
        if reader.position - self._at >= self._block:
            self._at = reader.position
            recent = reader.history(reader.position - self._block - self.order.lead)
            if len(recent) == self._block + self.order.lead and not recent.flags & _SPOILED:
                self.memory.add(Sums.of(recent, self.order))
                self.fresh = True
        if may_probe and ticks.gain.min() == 1:
            recent = reader.history(reader.position - 1000)
            self._probe.follow(summed_spectrum(recent.errors, 257), not ticks.flags & Flag.LIMITED, self.doubt > P("URG", 0.1))
            below = float(np.clip(13 - 10 * np.log10(self.doubt / P("AIM", 0.01)) * 1, P("ALERT", 3), 13))
            self.below = below
            self._probe.play(np.moveaxis(self.G[::4], 0, -1), below)
        else:
            self._probe.pause(keep_mask=ticks.gain.min() == 1)

    fresh = True
    below = 0

    def improved(self, acting: PlantEstimate) -> PlantEstimate | None:
        if not self.fresh:
            return None
        self.fresh = False
        fit, n, rate = self.memory.fit, 2 * (self.points - 1), self._reader.rate
        a, b, c = fit.spectra(self.points)
        cov = fit.covariance(self.points)
        E, Y = fit.sums.errors, fit.sums.references
        S = c.shape[2]
        lags = np.fft.fftfreq(n, 1 / n)
        eye = np.broadcast_to(np.eye(S), (self.points, S, S))

        def variance(e, y):
            phi = np.concatenate([e, y, eye], axis=1)
            return np.einsum("fis,fij,fjs->f", phi, cov, phi.conj()).real.clip(0) * E

        cut = self.tm - min(round(P("PRE", 2.5e-3) * rate), (self.tm - self.tg) // 2)
        last = self.tm + round(P("TAIL", 0.03) * rate)
        first = 2 * self.tg - self.tm - round(0.013 * rate)
        taper = np.clip((last - lags) / (0.01 * rate), 0, 1)
        keep_md = (taper * (lags >= max(1, cut)))[:, None, None]
        keep_r = (taper * (lags >= first))[:, None, None]
        is_first = self.R is None
        if is_first:
            M = np.moveaxis(acting.model.matrix("reverse").frequency_response(self.points), -1, 0)
            self.R = np.fft.irfft(M, axis=0) * keep_md * np.clip((self.tm + P('T0', 30e-3) * rate - lags) / 4, 0, 1)[:, None, None]
            self.tau2 = np.mean(power(M)[40:600])
        # The direct path
        recent = self._reader.history(self._reader.position - 2500)
        y0 = recent.references - acting.model.matrix("reverse").filter(recent.controls)
        bb = running_mean(power(b), 16)
        snr = bb * running_mean(summed_spectrum(y0[:, 400:], self.points), 8) / self.memory.noise / Y
        gate = snr / (snr + P("GATE", 100))
        Rf = np.fft.rfft(self.R, axis=0)
        w = (gate**2 / bb * P("TAU", 30))[:, None, None]
        step = np.linalg.solve(w * H(b) @ b + np.eye(Y), w * H(b))
        for _ in range(12 if is_first else 3):
            Rf = Rf - step @ (c + b @ Rf)
            self.R = np.fft.irfft(Rf, axis=0) * keep_r
            Rf = np.fft.rfft(self.R, axis=0)
        md = self.R * keep_md
        Md = np.fft.rfft(md, axis=0)
        recent = self._reader.history(self._reader.position - 2500)
        su = summed_spectrum(recent.controls, self.points)
        moved = True
        if not is_first:
            change = su @ power(Md - self.Md) / (su @ power(Md))
            moved = change > P("MOVE", 1e-3)
        if moved:
            self.md, self.Md = md[:last], Md
        Md = self.Md
        inv = np.linalg.solve(H(a) @ a + P("AREG", 1e-3) * np.eye(E), H(a))
        G = inv @ (c + b @ Md)
        var = variance(G, Md) * power(inv) / E
        diff = G - self.G
        ratio = running_mean(power(diff) / (var + 1e-300), 16)
        k = np.clip(1 - P("JS", 2) / (ratio + 1e-30), 0, 1)
        weight = running_mean(summed_spectrum(recent.references, self.points), 8) ** 0.5
        weight /= weight.sum()
        self.doubt = float(weight @ np.minimum(1, var / running_mean(power(self.G), 8)))
        change = float(weight @ (k**2 * power(diff))) / float(weight @ power(self.G))
        self.info = f"drift {self.memory.drift:7.2f} rows {fit.sums.rows:6.0f} doubt {10*np.log10(self.doubt):5.1f} dG {10*np.log10(change+1e-9):5.1f} md {int(moved)} below {self.below:4.1f}"
        if not moved and change < P("GMOVE", 1e-2):
            return None
        length = round(P("GLEN", 0.3) * rate)
        g = np.fft.irfft(self.G + k[:, None, None] * diff, axis=0)[:length]
        g *= np.clip((length - np.arange(length)) / (length / 3), 0, 1)[:, None, None]
        self.G = np.fft.rfft(g, n, axis=0)
        learnt = Model(rate, as_paths(g), as_paths(self.md))
        return replace(acting, learnt=learnt, is_direct=True)
