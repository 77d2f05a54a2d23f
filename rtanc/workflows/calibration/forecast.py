"""The attenuation to expect: the controller's own solver, tried on a recording of the noise."""

import math
from dataclasses import dataclass

import numpy as np

from rtanc.backends.base import control_band_edge
from rtanc.control.causes.diagnosis import find_limit
from rtanc.control.causes.evidence import Evidence
from rtanc.control.causes.limit import Cause, Limit
from rtanc.control.causes.open_loop import OpenLoop
from rtanc.control.causes.what_if import FORESIGHT
from rtanc.control.estimate import PlantEstimate
from rtanc.control.solving.filter_solver import FilterSolver, Penalties, Solution
from rtanc.control.solving.infrasound import infrasound_allowance
from rtanc.control.solving.signals import DesignSignals
from rtanc.control.solving.sizing import choose_taps
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.kernel.engine import Engine
from rtanc.kernel.ticks import Ticks
from rtanc.signals.bands import Band, Figures
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import summed_spectrum, total_power
from rtanc.signals.spectra import TINY, without_tones
from rtanc.workflows.calibration.whole_band import WholeBand

_FOLDS = 3
_DRIVE_STEPS = (1.05, 1.1, 1.15, 1.2, 1.3)
#: A second that leaves this many times the usual share holds a bang, or lost samples.
_SPOILED = 10.0
_TONE_PROMINENCE, _TONE_SHARE = 5.0, 0.005
_LEAST_BROADBAND = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """Attenuations in dB, within the stability margin and the speaker's headroom.

    ``attenuation_db`` is for the noise as it was heard, over the whole audio band. The next four
    fields are as in a ``ControlResult``. ``broadband_db`` is for what lies between its tones (None
    if nothing does). ``tones_db`` is for steady tones within the control band, which latency cannot
    harm.
    The spectra are power per Hz at the error microphone, without control and with it.
    """

    attenuation_db: float
    attenuation_dba: float
    in_band_attenuation_db: float
    band_edge_hz: float
    bands: tuple[Band, ...]
    tones_db: float
    broadband_db: float | None
    tone_frequencies: tuple[float, ...]
    limit: Limit | None
    frequencies: Array
    noise_spectrum: Array
    residual_spectrum: Array


@dataclass(frozen=True, eq=False)
class _Trial:
    """Seconds of the error that the filter was not solved on, without it and with it."""

    noises: list[Array]
    residuals: list[Array]
    training: slice
    is_short_of_headroom: bool

    @property
    def attenuation_db(self) -> float:
        """Never below 0: the controller applies no filter that does harm."""
        powers = (total_power(np.array(part)) for part in (self.noises, self.residuals))
        return max(0.0, decibels(*powers))


def forecast(noise: Ticks, whole_band: WholeBand, model: Model, engine: Engine) -> Forecast:
    """``noise`` is ten seconds or more of both microphones, with the control speaker silent."""
    signals, second = DesignSignals.from_ticks(noise, model), round(model.rate)
    taps = choose_taps(model, signals)
    solver = FilterSolver(
        PlantEstimate(model, feedback_only=not len(noise.references)), taps, engine
    )
    allowance = math.prod(infrasound_allowance(signals, model))
    trial = _best_trial(signals, solver, second, allowance, engine.control_limit)
    loop = OpenLoop.from_ticks(noise, model)
    lead = loop.delay + round(FORESIGHT * model.rate)  # stands for a tone's predictability
    early = signals.with_lead(lead)

    points = second // 2 + 1
    residuals = trial.residuals if trial.attenuation_db else trial.noises
    lines = whole_band.extend(
        *(
            summed_spectrum(np.vstack(each), points) / len(each)
            for each in (trial.noises, residuals)
        )
    )
    before, after = lines
    frequencies = np.linspace(0, whole_band.rate / 2, len(before))
    evidence = Evidence(
        loop=loop[trial.training],
        taps=taps,
        lines=lines,
        lines_rate=whole_band.rate,
        band_edge=whole_band.band_edge,
        aliasing_edge=control_band_edge(engine),
        control_limit=engine.control_limit,
        hindrance=Cause.HEADROOM if trial.is_short_of_headroom else None,
    )
    is_tone = before > _TONE_PROMINENCE * without_tones(before, 6)
    is_peak = is_tone & (before > np.roll(before, 1)) & (before >= np.roll(before, -1))
    is_between = np.convolve(is_tone, np.ones(5), "same") == 0
    broadband = None
    if before[is_between].sum() > _LEAST_BROADBAND * before.sum():
        broadband = max(0.0, decibels(before[is_between].sum(), after[is_between].sum()))
    return Forecast(
        **vars(Figures.of_lines(lines, whole_band.rate, whole_band.band_edge)),
        band_edge_hz=whole_band.band_edge,
        tones_db=max(
            trial.attenuation_db,
            _best_trial(early, solver, second, allowance, engine.control_limit).attenuation_db,
        ),
        broadband_db=broadband,
        tone_frequencies=tuple(
            frequencies[is_peak & (before > _TONE_SHARE * before.sum())].tolist()
        ),
        limit=find_limit(evidence),
        frequencies=frequencies,
        noise_spectrum=before / frequencies[1],
        residual_spectrum=after / frequencies[1],
    )


def _best_trial(
    signals: DesignSignals,
    solver: FilterSolver,
    second: int,
    allowance: float,
    control_limit: float,
) -> _Trial:
    """Solve on each third in turn. One click spoils a solution, which a run would solve again."""
    length, trials, penalties = len(signals) // _FOLDS, [], Penalties()
    for start in range(0, _FOLDS * length, length):
        training = slice(start, start + length)
        solution = solver.solve(signals[training], penalties, allowance)
        penalties = solution.penalties
        residual = _as_played(signals, solver, solution, control_limit)
        spans = [
            slice(at, at + second)
            for at in range(solver.taps, len(signals) - second + 1, second)
            if at + second <= start or at >= start + length
        ]
        shares = [
            total_power(residual[:, span]) / (total_power(signals.noise[:, span]) + TINY)
            for span in spans
        ]
        most = _SPOILED * np.median(shares)
        kept = [span for span, share in zip(spans, shares, strict=True) if share <= most]
        noises, residuals = ([part[:, span] for span in kept] for part in (signals.noise, residual))
        trials.append(_Trial(noises, residuals, training, penalties.effort > 0))
    return max(trials, key=lambda trial: trial.attenuation_db)


def _as_played(
    signals: DesignSignals, solver: FilterSolver, solution: Solution, control_limit: float
) -> Array:
    """The error, with the speaker's peaks cut off.

    A run goes on adapting a filter that spares the speaker, and turns it up while few are cut.
    """
    weights, steps = solution.weights, _DRIVE_STEPS if solution.penalties.effort > 0 else ()
    gains = [gain for gain in steps if solver.overdrive(gain * weights, signals) <= 1]
    drive = signals.drive(weights)
    drives = ((gain * drive).clip(-control_limit, control_limit) for gain in (1.0, *gains))
    return min(map(signals.error_with, drives), key=total_power)
