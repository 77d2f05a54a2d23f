"""Solves for the filter Q that is best on given signals, within what the real loop allows.

The cost is the error's power plus a penalty on |Q(f)|^2, which adds a Toeplitz matrix to the
normal equations. The penalty starts small and is raised, by dual ascent, just at the frequencies
where the stability margin is short, and on infrasound when there is too much of it. When too
many peaks would be clipped, a price on all effort is set where the error, with clipping, is least.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtanc.control.estimate import PlantEstimate
from rtanc.control.solving.boost_limit import PULL, BoostState, solve_within_boost
from rtanc.control.solving.equations import Equations, can_factor, pose_equations, speaker_overlap
from rtanc.control.solving.infrasound import WEAK_SPEAKER, infrasound_share, infrasound_weights
from rtanc.control.solving.margin import MOST_BOOST, StabilityMargin
from rtanc.control.solving.signals import DesignSignals
from rtanc.control.tuning import TUNING
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.engine import ALIAS_EDGE, Engine
from rtanc.signals.multichannel import cross_spectra, kronecker, spectra_of, total_power

_HISS, _RIDGE = 2e-6, 1e-8  # of the reference's power: heard through G, and whatever G is
_OFFSET_COST = 0.1  # of G's usual power: an input's offset must not reach the speaker
_ALIAS_RIDGE = 1e-3
#: The price of a pattern of drives that the speakers mostly cancel among themselves, over the power
#: gain of their best pattern. One that is 35 dB weaker is used by half.
_WEAK_MODE_RIDGE = 3e-4
#: Rounds of raising the penalties. A large problem goes on from there in its next solution.
_MOST_ROUNDS, _MOST_SLOW_ROUNDS = 12, 2
#: The share of samples that may be cut off. More would be heard as a buzz, whatever it gained.
#: With fewer, less effort would win a decibel or two at the peaks, and lose ten between them.
_MOST_CLIPPED = 0.03
#: Penalties of effort, over the secondary path's power at the noise. A faint one changes too little
#: to be judged, so the search goes past it.
_LEAST_EFFORT, FAINT_EFFORT = 1e-4, 1e-2
_NO_WORSE = 1.01
_LEAST_INFRASOUND = 1e-5  # the same, for infrasound alone
_INFRASOUND_ROOM = 0.3  # of the allowance, so that the engine's limiter stays idle
_GUST = 1.5  # seconds: the filter must suit the turbulence of this latest stretch
#: The price of a loop gain of 1 in air that has drifted unseen, over the residual's power. It takes
#: away the gain that the filter has no use for, and hardly touches the rest.
_FRAGILITY = 0.3
_PRICE_STEPS = 0.3, 10.0  # the most that one round may loosen or tighten the margin by
_HIGHEST_PRICE = 1e3  # a bound that no filter of this length can meet must not raise it for ever
_BOOST_STEPS = 30  # in each round. They go on from there in the next.
_TINY = 1e-300


@dataclass(frozen=True)
class Penalties:
    """The penalties that the limits called for, from which the next solution starts."""

    margin: "Array | float" = 0.0  # over the regressor's power
    effort: float = 0.0
    infrasound: float = 0.0
    boost: BoostState | None = None
    residual: float = 0.0  # the share of the noise that the last solution left


@dataclass(frozen=True)
class Solution:
    weights: Array
    penalties: Penalties


@dataclass(frozen=True)
class _Outcome:
    heard: float  # the error's power
    clipped_share: float  # of the samples

    @property
    def cost(self) -> float:
        return self.heard * max(1.0, self.clipped_share / _MOST_CLIPPED) ** 8


@dataclass(frozen=True, kw_only=True)
class _Problem:
    """The normal equations, and the cross-spectra of the inputs that penalties are made from."""

    equations: Equations
    noise: float
    source: Spectrum
    latest_source: Spectrum
    floor: Spectrum
    least_floor: Array
    offset_cost: Array
    infrasound_target: float
    rounds: int


class FilterSolver:
    def __init__(self, estimate: PlantEstimate, taps: int, engine: Engine) -> None:
        self.taps, self._rate = taps, estimate.model.rate
        self._points = max(1024, 1 << (2 * taps - 1).bit_length()) + 1
        self.margin = StabilityMargin(estimate, self._points, engine.has_converters)
        self._largest_control, self._has_converters = engine.control_limit, engine.has_converters
        self._overlap = speaker_overlap(self.margin.secondary)
        self._speakers = np.eye(len(self._overlap))[..., None]

    def heard_power(self, weights: Array, signals: DesignSignals, last: int) -> float:
        """The error's power over the ``last`` samples, with the speakers' peaks cut off."""
        return signals.residual_power(weights, last, self._largest_control)

    def overdrive(self, weights: Array, signals: DesignSignals) -> float:
        """How many samples would be cut off, over how many may be."""
        return (
            self._clipped_share(signals.drive(weights), signals, weights.shape[-1]) / _MOST_CLIPPED
        )

    def solve(self, signals: DesignSignals, penalties: Penalties, allowance: float) -> Solution:
        """``allowance`` is the infrasound's share that the engine lets through."""
        problem = self._pose(signals, allowance)
        best = self._within_limits(problem, penalties)
        outcome = self._judge(best.weights, signals)
        harder = outcome.clipped_share > _MOST_CLIPPED
        for _ in range(problem.rounds if harder or penalties.effort else 0):
            effort = _next_effort(best.penalties.effort, harder, outcome.clipped_share)
            trial = self._within_limits(problem, replace(best.penalties, effort=effort))
            tried = self._judge(trial.weights, signals)
            if tried.cost >= outcome.cost * (_NO_WORSE if effort < FAINT_EFFORT else 1):
                break
            best, outcome = trial, tried
            if not effort:
                break
        residual = min(1.0, outcome.heard / problem.noise)
        return Solution(best.weights, replace(best.penalties, residual=residual))

    def solve_without_effort_penalty(
        self, signals: DesignSignals, penalties: Penalties, allowance: float
    ) -> Solution:
        """With no price on effort, however much of these signals would have been clipped."""
        return self._within_limits(self._pose(signals, allowance), replace(penalties, effort=0.0))

    def _clipped_share(self, drive: Array, signals: DesignSignals, taps: int) -> float:
        """Of the speaker that clips most."""
        filled = drive[:, -(len(signals) - taps + 1) :]
        return float(np.mean(abs(filled) > self._largest_control, axis=1).max())

    def _judge(self, weights: Array, signals: DesignSignals) -> _Outcome:
        drive, limit = signals.drive(weights), self._largest_control
        error = signals.error_with(drive.clip(-limit, limit))[:, self.taps - 1 :]
        return _Outcome(total_power(error), self._clipped_share(drive, signals, self.taps))

    def _pose(self, signals: DesignSignals, allowance: float) -> _Problem:
        equations, poles = pose_equations(signals, self.taps), self.margin.poles
        source = cross_spectra(signals.source, self._points)
        share = np.linspace(0, 0.5, self._points)
        usual = float(np.mean(_mean_diagonal(self._overlap)[share < ALIAS_EDGE]))
        aliasing = (share > ALIAS_EDGE) * self._has_converters
        ridge = _HISS * self._overlap + usual * (_RIDGE + _ALIAS_RIDGE * aliasing) * self._speakers
        input_powers = np.mean(source.diagonal().T.real / np.maximum(poles**2, 1e-8), axis=1)
        input_powers = np.maximum(input_powers, 1e-3 * input_powers.max())  # one may be dead
        strongest = np.linalg.eigvalsh(self._overlap.transpose(2, 0, 1))[:, -1]
        least_effort = (WEAK_SPEAKER * usual + _WEAK_MODE_RIDGE * strongest) * self._speakers
        floor = kronecker(ridge, np.diag(input_powers)[..., None] * poles**2)
        floor += kronecker(least_effort - _WEAK_MODE_RIDGE * self._overlap, source)
        offsets = np.outer(signals.offsets, signals.offsets)[..., None]
        return _Problem(
            equations=equations,
            noise=total_power(signals.noise) + _TINY,
            source=source,
            latest_source=cross_spectra(signals[-round(_GUST * self._rate) :].source, self._points),
            floor=floor + 1e-10 * equations.power * np.eye(len(floor))[..., None],
            least_floor=_weakest(ridge) * input_powers.min() * poles**2,
            offset_cost=_OFFSET_COST * usual * kronecker(self._speakers, offsets).real,
            infrasound_target=_INFRASOUND_ROOM * allowance,
            rounds=_MOST_ROUNDS if can_factor(signals.counts, self.taps) else _MOST_SLOW_ROUNDS,
        )

    def _within_limits(self, problem: _Problem, penalties: Penalties) -> Solution:
        """The best filter at this price of effort that keeps the margin and spares the cone."""
        power = problem.equations.power + _TINY
        most = TUNING.most_loop_gain
        # A filter's gain is largest in the pattern of channels that the signals pin down least.
        weakest = _weakest(problem.source)
        spectrum = _weakest(self._overlap) * weakest
        evenness = weakest / (_mean_diagonal(problem.source) + _TINY)
        for attempt in range(problem.rounds):
            penalty = self._penalty(problem, penalties)
            weights, boost_state = self._best_with(penalty, problem, penalties)
            gain, boost = self.margin.loop_gain(weights), self.margin.boost(weights)
            too_low = self._infrasound_share(weights, problem) / problem.infrasound_target
            stiffness = (spectrum + evenness * _mean_diagonal(penalty)) / power
            stiffness += (1 - evenness) * (penalties.margin + problem.least_floor / power)
            is_safe = gain.max() <= most and boost <= MOST_BOOST and too_low <= 1.5
            margin = _raised(
                penalties.margin, stiffness, self.margin.excess(weights), 1 + attempt / 4
            )
            penalties = Penalties(
                # Penalties that fell meanwhile would only let the next peak through.
                np.maximum(margin, penalties.margin) if attempt and not is_safe else margin,
                penalties.effort,
                _next_infrasound(penalties.infrasound, too_low),
                boost_state,
                penalties.residual,
            )
            if is_safe:
                break
        weights /= max(1.0, (boost - 1) / (MOST_BOOST - 1))
        while (excess := self.margin.loop_gain(weights).max() / most) > 1.001:
            weights /= excess
        return Solution(weights, penalties)

    def _penalty(self, problem: _Problem, penalties: Penalties) -> Spectrum:
        powers = problem.source.diagonal().real.mean(axis=0) + _TINY
        low = infrasound_weights(self._points, self._rate) * problem.latest_source
        on_drive = (penalties.effort * problem.source + penalties.infrasound * low) / powers.mean()
        on_gain = np.diag(_shares(problem.source))[..., None] * penalties.margin
        fragility = np.eye(len(powers))[..., None] * self.margin.unseen_drift**2
        on_drift = _FRAGILITY * penalties.residual * problem.noise * fragility
        on_each_speaker = problem.equations.power * (on_drive + on_gain) + on_drift
        return problem.floor + kronecker(self._speakers, on_each_speaker)

    def _best_with(
        self, penalty: Spectrum, problem: _Problem, penalties: Penalties
    ) -> tuple[Array, BoostState | None]:
        equations, inputs, taps = problem.equations, len(problem.source), self.taps
        pull = PULL * _mean_diagonal(problem.source).mean() * self.margin.feedback_only
        if pull:
            penalty = penalty + pull * kronecker(self._overlap, np.eye(inputs)[..., None])
        lags = np.fft.irfft(penalty)[..., :taps] + problem.offset_cost
        solve = equations.gram.solver(equations.rows * lags)

        def pulled_by(lags: Array, strength: float = pull) -> Array:
            right = equations.rows * strength * lags[..., :taps].reshape(-1, taps).T
            right -= equations.cross
            return solve(right).T.reshape(-1, inputs, taps).copy()

        if not pull:
            prices = _shares(problem.source)[:, None] * penalties.margin * self.margin.centre
            return pulled_by(np.fft.irfft(prices), equations.power), None
        steps = _BOOST_STEPS if problem.rounds == _MOST_ROUNDS else 1
        return solve_within_boost(pulled_by, self.margin, penalties.boost, steps)

    def _infrasound_share(self, weights: Array, problem: _Problem) -> float:
        """Of the speaker that has most."""
        filters = spectra_of(weights, self._points)
        drives = np.einsum("sif,ijf,sjf->sf", filters, problem.latest_source, filters.conj()).real
        return max(infrasound_share(drive, self._rate) for drive in drives)


def _shares(spectra: Spectrum) -> Array:
    """Each input's power, over their mean."""
    powers = spectra.diagonal().real.mean(axis=0) + _TINY
    return powers / powers.mean()


def _mean_diagonal(spectra: Spectrum) -> Array:
    return np.trace(spectra).real / len(spectra)


def _weakest(spectra: Spectrum) -> Array:
    return np.linalg.eigvalsh(spectra.transpose(2, 0, 1))[:, 0].clip(0)


def _raised(price: "Array | float", stiffness: Array, excess: Array, haste: float) -> Array:
    """The price at each frequency that would about undo this excess over a target."""
    nearby = sliding_window_view(np.pad(excess, 1), 3).max(axis=1)
    factor = np.clip(nearby, *_PRICE_STEPS)
    return np.clip(price + stiffness * (np.maximum(factor, factor**haste) - 1), 0, _HIGHEST_PRICE)


def _next_effort(effort: float, harder: bool, clipped_share: float) -> float:
    if not harder:
        return effort / (4 if effort < 0.1 else 1.5) if effort > _LEAST_EFFORT else 0.0
    return max(_LEAST_EFFORT, effort * (4 if effort < 0.1 or clipped_share > 0.3 else 1.5))


def _next_infrasound(price: float, excess: float) -> float:
    price = max(price, _LEAST_INFRASOUND) * float(np.clip(excess, 0.3, 10)) ** 1.5
    return price if price > _LEAST_INFRASOUND else 0.0
