"""The paper's equations as printed, in NumPy. The kernel realises them in another form."""

import numpy as np

from rtanc.core.model import AcousticPath


def newest_first(signal, t, count):
    """[s(t), s(t-1), ...], with zeros before time 0."""
    past = signal[max(0, t + 1 - count) : t + 1][::-1]
    return np.concatenate([past, np.zeros(count - len(past))])


def applied(polynomial, signal, t):
    """P(q^-1) s(t)."""
    return polynomial @ newest_first(signal, t, len(polynomial))


def path_output(path, inputs, outputs, t):
    """Solve A(q^-1) y(t) = q^-d B(q^-1) x(t) for y(t), which is still 0 in ``outputs``."""
    outputs[t] = (applied(path.numerator, inputs, t) - applied(path.a, outputs, t)) / path.a[0]
    return outputs[t]


class DagVslms:
    """w(t) = d1 w(t-1) + d2 w(t-2) + ... + g(t) + c1 g(t-1) + ..., with g = mu(t) r e0."""

    def __init__(self, adaptation, weights=None):
        self.settings = adaptation
        # d_i = d'_i - d'_(i-1), with d'_0 = -1. Leakage moves the integrator's pole in from 1.
        primed = np.array([-1, *adaptation.dag.d, 0])
        self.d = primed[1:] - (1 - adaptation.leakage) * primed[:-1]
        self.c = np.array(adaptation.dag.c)
        self.past_w = np.zeros((len(self.d), weights or adaptation.taps))
        self.past_g = np.zeros((len(self.c), weights or adaptation.taps))

    @property
    def w(self):
        return self.past_w[0]

    @property
    def w0(self):
        return self.d @ self.past_w + self.c @ self.past_g

    def predict(self, r):
        return (self.w if self.settings.shortcut else self.w0) @ r

    def update(self, r, e0):
        """With several errors, ``r`` has a row for each."""
        mu, delta, norm = self.settings.step_size, self.settings.norm_floor, np.sum(r * r)
        mu_t = {"lms": mu, "nlms": mu / (delta + norm), "plms": mu / (1 + mu * norm)}
        g = mu_t[self.settings.algorithm] * np.dot(e0, r)
        self.past_w = np.vstack([self.w0 + g, self.past_w])[: len(self.d)]
        self.past_g = np.vstack([g, self.past_g])[: len(self.c)]


def adaptive_filter(adaptation, regressors, desired):
    """The output, both errors and the weights, for each sample."""
    law, rows = DagVslms(adaptation), []
    for r, x in zip(regressors, desired, strict=True):
        y0 = law.predict(r)
        law.update(r, x - y0)
        rows.append((y0, x - y0, x - law.w @ r, law.w))
    return [np.array(column) for column in zip(*rows, strict=True)]


class YoulaKucera:
    """v = B_M u - A_M y, u = Q v and r = G v, for R0 = 0 and S0 = 1."""

    def __init__(self, model, adaptation, length):
        self.g, self.m = model.secondary, model.reverse or AcousticPath([0.0])
        self.law, self.taps = DagVslms(adaptation), adaptation.taps
        self.y, self.u, self.v, self.v_f = np.zeros((4, length))

    def control(self, t, reference):
        self.y[t] = reference
        b_m, a_m = self.m.numerator / self.m.a[0], self.m.a / self.m.a[0]
        self.v[t] = applied(b_m, self.u, t) - applied(a_m, self.y, t)
        path_output(self.g, self.v, self.v_f, t)
        self.u[t] = self.law.predict(newest_first(self.v, t, self.taps))
        return self.u[t]

    def adapt(self, t, error):
        self.law.update(newest_first(self.v_f, t, self.taps), -error)


def compensator(model, adaptation, reference, error):
    controller = YoulaKucera(model, adaptation, len(reference))
    for t in range(len(reference)):
        controller.control(t, reference[t])
        controller.adapt(t, error[t])
    return controller.u


def closed_loop(plant, adaptation, ambience, start):
    """The reference, the error and the control, with adaptation from sample ``start`` on."""
    noise, count = ambience[:, 0], len(ambience)
    controller = YoulaKucera(plant, adaptation, count)
    reference = plant.source.filter(noise) + ambience[:, 1]
    error = plant.primary.filter(noise) + ambience[:, 2]
    feedback, anti_noise = np.zeros((2, count))
    for t in range(count):
        reference[t] += path_output(plant.reverse, controller.u, feedback, t)
        controller.control(t, reference[t])
        error[t] += path_output(plant.secondary, controller.u, anti_noise, t)
        if t >= start:
            controller.adapt(t, error[t])
    return reference, error, controller.u


class Multichannel:
    """v = M u - y, or G u - e with no reference. u = Q v. The regressors are G_es v_i."""

    def __init__(self, model, adaptation, references, length):
        self.g, self.taps = model.matrix("secondary"), adaptation.taps
        self.m = model.matrix("reverse") if references else self.g
        (errors, speakers), inputs = self.g.shape, self.m.shape[0]
        self.shape = speakers, inputs, self.taps
        self.law = DagVslms(adaptation, speakers * inputs * self.taps)
        self.u, self.v = np.zeros((speakers, length)), np.zeros((inputs, length))
        self.fed_back = np.zeros((inputs, speakers, length))
        self.v_f = np.zeros((errors, speakers, inputs, length))

    def control(self, t, microphones):
        self._feed_back(t)  # u(t) is still 0 here, which leaves out lag 0
        self.v[:, t] = self.fed_back[:, :, t].sum(axis=1) - microphones
        for (e, s), path in self.g.entries.items():
            for i, v in enumerate(self.v):
                path_output(path, v, self.v_f[e, s, i], t)
        q = (self.law.w if self.law.settings.shortcut else self.law.w0).reshape(self.shape)
        self.u[:, t] = np.einsum("sik,ik->s", q, self._last(self.v, t))
        self._feed_back(t)

    def adapt(self, t, errors):
        self.law.update(self._last(self.v_f, t).reshape(len(errors), -1), -errors)

    def _feed_back(self, t):
        self.fed_back[:, :, t] = 0
        for (i, s), path in self.m.entries.items():
            path_output(path, self.u[s], self.fed_back[i, s], t)

    def _last(self, signals, t):
        past = np.zeros((*signals.shape[:-1], self.taps))
        past[..., : t + 1] = signals[..., t::-1][..., : self.taps]
        return past


def multichannel(model, adaptation, references, errors):
    controller = Multichannel(model, adaptation, len(references), errors.shape[1])
    for t in range(errors.shape[1]):
        controller.control(t, (references if len(references) else errors)[:, t])
        controller.adapt(t, errors[:, t])
    return controller.u
