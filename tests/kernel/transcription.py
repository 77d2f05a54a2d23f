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

    def __init__(self, adaptation):
        self.settings = adaptation
        # d_i = d'_i - d'_(i-1), with d'_0 = -1. Leakage moves the integrator's pole in from 1.
        primed = np.array([-1, *adaptation.dag.d, 0])
        self.d = primed[1:] - (1 - adaptation.leakage) * primed[:-1]
        self.c = np.array(adaptation.dag.c)
        self.past_w = np.zeros((len(self.d), adaptation.taps))
        self.past_g = np.zeros((len(self.c), adaptation.taps))

    @property
    def w(self):
        return self.past_w[0]

    @property
    def w0(self):
        return self.d @ self.past_w + self.c @ self.past_g

    def predict(self, r):
        return (self.w if self.settings.shortcut else self.w0) @ r

    def update(self, r, e0):
        mu, delta = self.settings.step_size, self.settings.norm_floor
        mu_t = {"lms": mu, "nlms": mu / (delta + r @ r), "plms": mu / (1 + mu * (r @ r))}
        g = mu_t[self.settings.algorithm] * r * e0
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
