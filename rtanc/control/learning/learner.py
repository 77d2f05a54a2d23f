"""Keeps the estimate of the plant true, from the running signals and a probe under the noise."""

from dataclasses import replace

import numpy as np

from rtanc.control.estimate import IdealFilter, PlantEstimate
from rtanc.control.learning.arx import ArxOrder, ArxSpectra, Sums
from rtanc.control.learning.direct_path import DirectPath, arrival
from rtanc.control.learning.masked_probe import MaskedProbe
from rtanc.control.learning.memory import Memory
from rtanc.control.learning.spectral import as_paths, by_frequency, left_inverse, power
from rtanc.control.tick_reader import TickReader
from rtanc.control.tuning import TUNING
from rtanc.core.model import Model
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.multichannel import running_mean, summed_spectrum

_SPOILED = Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE | Flag.XRUN


class PlantLearner:
    def __init__(self, reader: TickReader, estimate: PlantEstimate) -> None:
        self._reader, self.estimate = reader, estimate
        model, rate = estimate.model, reader.rate
        first = min(arrival(model.matrix("secondary")), arrival(model.matrix("reverse")))
        self._order = ArxOrder(TUNING.arx_lags, max(0, first - 12))
        self._points = 1025
        self._probe = MaskedProbe(reader)
        unknowns = sum(reader.engine.channels[:3]) * self._order.lags
        self._block = max(round(TUNING.learning_seconds * rate), 3 * unknowns)
        self._at = reader.position
        history = reader.history()
        self._memory = Memory(self._sums(history))
        self._direct = DirectPath(model, self._points)
        self._secondary = by_frequency(model.matrix("secondary"), self._points)
        self._reverse = None
        self.doubt = 1.0
        self._update(history)

    def _sums(self, ticks):
        return Sums.of(ticks.errors, ticks.references, ticks.controls, self._order)

    def observe(self, ticks: Ticks, may_probe: bool) -> None:
        reader = self._reader
        if reader.position - self._at >= self._block:
            self._at = reader.position
            recent = reader.history(reader.position - self._block - self._order.lead)
            if len(recent) == self._block + self._order.lead and not recent.flags & _SPOILED:
                self._memory.add(self._sums(recent))
                self._update(reader.history(reader.position - 2500))
        if may_probe and ticks.gain.min() == 1:
            recent = reader.history(reader.position - 1000)
            self._probe.follow(summed_spectrum(recent.errors, 257), not ticks.flags & Flag.LIMITED, self.doubt > TUNING.evened)
            below = float(np.clip(TUNING.calm_probe_db - 10 * np.log10(self.doubt / TUNING.calm_doubt), TUNING.urgent_probe_db, TUNING.calm_probe_db))
            self._probe.play(np.moveaxis(self._secondary[::4], 0, -1), below)
        else:
            self._probe.pause(keep_mask=ticks.gain.min() == 1)

    def improved(self, acting):
        return None if acting is self.estimate else self.estimate

    def _update(self, recent: Ticks) -> None:
        points, rate = self._points, self._reader.rate
        size = 2 * (points - 1)
        fit = self._memory.fit.spectra(points)
        a, b, c = fit.a, fit.b, fit.c
        E, Y, S = b.shape[1], b.shape[2], c.shape[2]
        eye = lambda n: np.broadcast_to(np.eye(n), (points, n, n))
        y0 = recent.references - self.estimate.model.matrix("reverse").filter(recent.controls)
        bb = running_mean(power(b), 8)
        snr = bb * running_mean(summed_spectrum(y0[:, 400:], points), 4) / self._memory.noise / Y
        R = -left_inverse(b, 1e-3 * bb) @ c
        var = fit.variance(np.zeros((points, E, S)), R, eye(S))
        weight = (snr / (snr + 30)) ** 2 / (var + TUNING.floor**2 * bb * self._direct.size / Y)
        md = self._direct.fit(b, c, weight, np.clip(weight * bb * self._direct.size / 10, 0, 1))
        Md = np.fft.rfft(md, size, axis=0)
        su = summed_spectrum(recent.controls, points)
        moved = self._reverse is None or su @ power(Md - self._reverse) > TUNING.reverse_change * (su @ power(Md))
        if moved:
            self._md, self._reverse = md, Md
        Md = self._reverse
        N = c + b @ Md
        Q = left_inverse(N, 1e-3 * power(N) * (S > 1) + 1e-100) @ b
        error = fit.variance(np.zeros((points, E, Y)), eye(Y) - Md @ Q, -Q) / power(b)
        error = running_mean(error, 4)
        trust = 1 / (1 + (error / TUNING.trusted_error**2).clip(max=1e6) ** 2 + (TUNING.trusted_snr / snr).clip(max=1e6) ** 2)
        self.estimate = replace(self.estimate, ideal=IdealFilter(np.moveaxis(Q, 0, -1), trust))
        inv = left_inverse(a, 1e-3)
        G = inv @ N
        var = fit.variance(G, Md, eye(S)) * power(inv) / E
        diff = G - self._secondary
        k = np.clip(1 - 2 / running_mean(power(diff) / var, 16), 0, 1)
        weight = running_mean(summed_spectrum(recent.references, points), 8) ** 0.5
        weight /= weight.sum()
        self.doubt = float(weight @ np.minimum(1, var / running_mean(power(self._secondary), 8)))
        change = float(weight @ (k**2 * power(diff))) / float(weight @ power(self._secondary))
        M, G0 = (by_frequency(self.estimate.model.matrix(n), points) for n in ("reverse", "secondary"))
        v0 = fit.variance(G0, M, eye(S))
        r0 = power(c + b @ M - a @ G0)
        size0 = running_mean(power(a @ G0), 8)
        w0 = weight / (v0 / size0 + 0.05)
        self.estimate = replace(self.estimate, staleness=float(max(TUNING.un * self._memory.unrest, TUNING.sk * np.sqrt(max(0, w0 @ ((r0 - v0) / size0) / w0.sum() - 0.04)))))
        if not moved and change < TUNING.secondary_change:
            return
        length = round(0.3 * rate)
        g = np.fft.irfft(self._secondary + k[:, None, None] * diff, axis=0)[:length]
        g *= np.clip((length - np.arange(length)) / (length / 3), 0, 1)[:, None, None]
        self._secondary = np.fft.rfft(g, size, axis=0)
        self.estimate = replace(self.estimate, learnt=Model(rate, as_paths(g), as_paths(self._md)))
