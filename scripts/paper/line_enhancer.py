"""The line enhancer: four tones taken out of speech."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import lfilter, resample_poly, spectrogram

import rtanc
from paper.section import Section, shown, speed_up
from rtanc.core.types import Array
from rtanc.files.audio import read_audio
from rtanc.reports.style import GREY, figure

RATE, TONES, TAPS, DELAY = 8000, (80, 125, 230, 400), 100, 100
#: The paper gives no level. At this one its two step sizes converge equally fast, as it says.
AMPLITUDE = 0.5
STEP_SIZES = {"nlms": 0.02, "plms": 5e-4}
RUNS, SAMPLES, SUMMED = 250, 3600, 3200
_FILLING = TAPS + DELAY - 1
#: Speech level and the MSE that counts as converged, in dB. The paper's -40 dB needs quiet speech.
QUIET, LOUD = (-50, -40), (-26, -20)
#: Convergence time and sum of MSE.
PAPER = {
    "nlms": {
        "none": (2791, 145.2),
        "0.99,0,0": (1426, 74.4),
        "0,0,0.9": (1296, 33.7),
        "-0.5,0.4,0.7": (843, 49.8),
        "0.99,0,0.8": (916, 24.9),
    },
    "plms": {
        "none": (2796, 132.0),
        "0.99,0,0": (1429, 62.1),
        "0,0,0.9": (1286, 31.5),
        "-0.5,0.4,0.7": (914, 41.5),
        "0.99,0,0.8": (770, 20.5),
    },
}


def read_speech(file: Path) -> Array:
    """Mono, at ``RATE`` and unit power."""
    frames, rate = read_audio(file)
    speech = frames.mean(axis=1)
    if len(speech) < rate or not np.ptp(speech):
        raise rtanc.InputError(f"{file} is silent or under 1 s long. Give a recording of speech.")
    speech = resample_poly(speech - speech.mean(), RATE, round(rate))
    return speech / speech.std()


def stand_in_speech(seconds: int = 10) -> Array:
    """A gliding pulse train and breath noise, through two formants, in syllables."""
    time = np.arange(seconds * RATE) / RATE
    cycles = np.cumsum(190 + 40 * np.sin(2 * np.pi * 1.3 * time)) / RATE
    voice = np.diff(np.floor(cycles), prepend=0) + np.random.default_rng(0).normal(
        0, 0.03, len(time)
    )
    for formant in (600, 1700):
        voice = lfilter([1, -1], [1, -1.9 * np.cos(2 * np.pi * formant / RATE), 0.95**2], voice)
    voice *= np.sin(2 * np.pi * 1.7 * time) ** 2
    return voice / voice.std()


def mixtures(speech: Array, level_db: float, runs: int = RUNS) -> Array:
    """A row a run, each with its own tone phases and its own stretch of the speech."""
    rng, length = np.random.default_rng(0), _FILLING + SAMPLES
    turns = np.exp(2j * np.pi * np.outer(TONES, np.arange(length)) / RATE)
    tones = AMPLITUDE * (np.exp(2j * np.pi * rng.random((runs, len(TONES)))) @ turns).real
    starts = rng.integers(0, len(speech), (runs, 1))
    return tones + 10 ** (level_db / 20) * speech.take(starts + np.arange(length), mode="wrap")


def mean_squared_error(signals: Array, algorithm: str, dag: str, boost: float = 1.0) -> Array:
    """The mean over the runs, from the first sample of adaptation."""
    mu = boost * STEP_SIZES[algorithm]
    results = (
        rtanc.enhance_lines(signal, taps=TAPS, delay=DELAY, mu=mu, algorithm=algorithm, dag=dag)
        for signal in signals
    )
    return np.mean([result.prior_error[_FILLING:] ** 2 for result in results], axis=0)


def first_below(error: Array, level_db: float) -> int | None:
    below = np.flatnonzero(error < 10 ** (level_db / 10))
    return int(below[0]) if below.size else None


def write(section: Section, speech: "Array | None", name: str) -> None:
    if speech is None:
        section.text("**No speech file was given, so a synthetic stand-in is used.**")
        speech = stand_in_speech()
    else:
        section.text(f"The speech is `{name}`, at {RATE} Hz.")
    section.text(
        f"The filter has {TAPS} taps and a delay of {DELAY} samples, and each tone has an "
        f"amplitude of {AMPLITUDE}. The MSE is the mean of {RUNS} runs, with random phases of the "
        f"tones and random stretches of speech. The speech is at {QUIET[0]} dB, and a run has "
        f"converged at the first sample with an MSE under {QUIET[1]} dB. For the last column, the "
        f"speech is at {LOUD[0]} dB and the threshold is {LOUD[1]} dB. The column before it uses "
        "no DAG, and multiplies the step by the DAG's static gain instead."
    )
    quiet, loud = mixtures(speech, QUIET[0]), mixtures(speech, LOUD[0])
    rows = []
    with figure(1, 2, share_y=True, height=3.1) as (page, panels):
        for axes, (algorithm, table) in zip(panels, PAPER.items(), strict=True):
            errors = {dag: mean_squared_error(quiet, algorithm, dag) for dag in table}
            times = {dag: first_below(error, QUIET[1]) for dag, error in errors.items()}
            loud_times = {
                dag: first_below(mean_squared_error(loud, algorithm, dag), LOUD[1]) for dag in table
            }
            for dag, (time, total) in table.items():
                gain = rtanc.Dag.parse(dag).static_gain
                plain = mean_squared_error(quiet, algorithm, "none", gain)
                rows.append(
                    [
                        algorithm.upper(),
                        dag,
                        f"{shown(times[dag])} ({time})",
                        f"{speed_up(times['none'], times[dag])} ({table['none'][0] / time:.1f})",
                        f"{errors[dag][:SUMMED].sum():.1f} ({total})",
                        shown(first_below(plain, QUIET[1])),
                        speed_up(loud_times["none"], loud_times[dag]),
                    ]
                )
                axes.plot(10 * np.log10(errors[dag]), label=dag, linewidth=0.8)
            axes.axhline(QUIET[1], color=GREY, linestyle="--", linewidth=0.8)
            axes.set(title=algorithm.upper(), xlabel="Samples")
        panels[0].set(ylabel="MSE (dB)")
        page.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    header = ["", "DAG", "samples to converge", "speed-up", "sum of MSE"]
    section.table([*header, "samples with no DAG, mu x static gain", "speed-up, loud speech"], rows)
    section.figure(page, "line-enhancer", "The line enhancer's convergence", key=True)
    section.figure(_plot_spectrograms(speech), "spectrogram", "Before and after the enhancer")
    section.figure(rtanc.plot_dag_bode(PAPER["nlms"], rate=RATE), "enhancer-bode", "These DAGs")


def _plot_spectrograms(speech: Array) -> Figure:
    speech = speech[: 3 * RATE] * 10 ** (LOUD[0] / 20)
    phases = 2 * np.pi * np.outer(np.arange(len(speech)), TONES) / RATE
    noisy = speech + AMPLITUDE * np.sin(phases).sum(axis=1)
    cleaned = rtanc.enhance_lines(noisy, mu=STEP_SIZES["nlms"], dag="0.99,0,0").prior_error
    with figure(1, 2, share_y=True) as (page, panels):
        for axes, title, signal in zip(panels, ("Input", "Output"), (noisy, cleaned), strict=True):
            hz, seconds, power = spectrogram(signal, RATE, "hann", 512, 448, scaling="spectrum")
            level = 10 * np.log10(power + 1e-12)
            mesh = axes.pcolormesh(seconds, hz, level, vmin=-80, vmax=-10, rasterized=True)
            axes.set(title=title, xlabel="Time (s)", ylim=(0, 1500))
        panels[0].set(ylabel="Frequency (Hz)")
        page.colorbar(mesh, label="dB")
    return page
