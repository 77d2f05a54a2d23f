"""Settings and signals that the kernel's tests share."""

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.dag.adaptation import ALGORITHMS, Adaptation
from rtanc.dag.gain import NAMED_DAGS, Dag

DEVICE_RATES = (8000, 16000, 44100, 48000, 96000, 192000)
HIGH_ORDER = Dag(c=(0.5, -0.2, 0.1, 0.05, 0.02), d=(0.4, 0.2, -0.1))

PAPER_VARIANTS = {
    f"{algorithm}-{name}": {"algorithm": algorithm, "dag": dag}
    for algorithm in ALGORITHMS
    for name, dag in NAMED_DAGS.items()
}
OTHER_VARIANTS = {
    f"{name}{'-leaky' * bool(leakage)}{'-shortcut' * shortcut}": {
        "dag": dag,
        "leakage": leakage,
        "shortcut": shortcut,
    }
    for name, dag in {
        "order0": Dag(),
        "order1": NAMED_DAGS["arima2"],
        "order2": Dag(c=(0.3,), d=(0.5, 0.2)),
        "order5": HIGH_ORDER,
    }.items()
    for leakage in (0.0, 0.01)
    for shortcut in (False, True)
}
VARIANTS = PAPER_VARIANTS | OTHER_VARIANTS


def settings(variant, taps, step_size):
    return Adaptation(taps=taps, step_size=step_size, **VARIANTS[variant])


def assert_close(actual, expected):
    """To 1e-9 of the signal's peak, which must be neither silence nor a divergence."""
    peak = np.abs(expected).max()
    assert 1e-6 < peak < 1e3
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9 * min(1, peak))


def random_cuts(count, seed):
    """Slices that cover ``count`` samples, from empty ones to long ones."""
    sizes = np.random.default_rng(seed).choice([0, 1, 1, 2, 3, 7, 32, 61, 257, 1100], count)
    edges = np.r_[0, np.cumsum(sizes)]
    edges = np.r_[edges[edges < count], count]
    return list(map(slice, edges[:-1], edges[1:]))


def resonant_path(random, order, delay, lead=1.0):
    """An IIR path with spread resonances, scaled throughout by ``lead``."""
    angles = np.pi * (np.arange(order // 2) + random.uniform(0.3, 0.7, order // 2)) / (order // 2)
    poles = random.uniform(0.85, 0.95, order // 2) * np.exp(1j * angles)
    a = np.poly([*poles, *poles.conj(), *[0.5] * (order % 2)]).real
    return AcousticPath(lead * 0.1 * random.standard_normal(order), lead * a, delay)


def fir_path(random, taps, delay):
    return AcousticPath(0.1 * random.standard_normal(taps) * 0.98 ** np.arange(taps), delay=delay)
