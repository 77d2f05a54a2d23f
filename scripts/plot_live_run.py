"""Draws the README's picture: a live run, as the virtual duct recorded it.

Usage: python scripts/plot_live_run.py
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
from trials.live_rig import identify, run

from rtanc.reports.style import COLOURS, GREY, figure, save
from rtanc.signals.spectra import power_spectrum

ROOT = Path(__file__).resolve().parents[1]
DUCT = ROOT / "models" / "duct-4m-48k.yaml"
OPEN_LOOP, DURATION = 2.0, 10.0
_FADE_OUT = 0.3  # seconds left out at the end


def main() -> None:
    with TemporaryDirectory() as folder:
        recording = Path(folder, "duct.wav")
        model = identify(Path(folder, "model.yaml"), DUCT)
        flags = "--open-loop", OPEN_LOOP, "--duration", DURATION
        trial = run(model, *flags, plant=DUCT, record=recording)
        channels, rate = soundfile.read(recording)
    end = np.flatnonzero(abs(channels[:, 2]) > 1e-3)[-1] - round(_FADE_OUT * rate)
    _, error, _, uncontrolled = channels[end - round((DURATION - 0.5) * rate) : end].T

    with figure(columns=2, width=9, height=2.9) as (page, (waves, spectra)):
        frequencies = np.linspace(0, rate / 2, rate // 4 + 1)
        for signal, colour, label in (
            (uncontrolled, GREY, "without control"),
            (error, COLOURS[0], "with rtanc"),
        ):
            alpha = 0.3 if colour == GREY else 1
            waves.plot(np.arange(len(signal)) / rate, signal, color=colour, lw=0.4, alpha=alpha)
            density = power_spectrum([signal[-3 * rate :]], len(frequencies)) * 2 / rate
            spectra.plot(frequencies, 10 * np.log10(density), color=colour, label=label)
        waves.set(title="At the error microphone", xlabel="Time (s)", ylabel="Of full scale")
        spectra.set(
            title=f"The last 3 s: {trial.measured.attenuation_db:.0f} dB quieter",
            xlabel="Frequency (Hz)",
            ylabel="dBFS per Hz",
            xlim=(0, 400),
            ylim=(-130, -30),
        )
        spectra.legend()
    save(page, ROOT / "docs" / "images" / "run.png")


if __name__ == "__main__":
    main()
