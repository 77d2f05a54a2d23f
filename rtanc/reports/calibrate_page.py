"""The report of ``calibrate``."""

from matplotlib.figure import Figure

from rtanc.fitting.timing import MicrophonePair
from rtanc.reports.axes import (
    draw_coherence,
    limit_depth,
    lowest_shown,
    power_db,
    widen,
)
from rtanc.reports.band_table import add_bands
from rtanc.reports.control_plots import plot_spectra
from rtanc.reports.identify_page import add_findings, add_fits
from rtanc.reports.page import Page
from rtanc.reports.repeat import add_repeat
from rtanc.reports.style import figure
from rtanc.workflows.calibration.forecast import Forecast
from rtanc.workflows.calibration.result import Calibration, Microphone

_HEADLINES = {
    "good": "The rig is ready.",
    "fair": "The rig works, with warnings.",
    "failed": "The calibration failed.",
}
_POLARITIES = {1: "normal", -1: "inverted", None: "-"}
#: Past this, things that a calibration cannot see decide the attenuation.
_MOST_FORESEEN_DB = 40


def calibrate_page(result: Calibration) -> Page:
    grade, forecast, timing = result.verdict.grade, result.forecast, result.timing
    options = dict(result.options)
    if "device" not in options:
        options = {"plant": "<Model>"} | options
    outlook = f" Expect {_about(forecast.attenuation_db)} of attenuation." if forecast else ""
    page = Page("Calibration", _HEADLINES[grade] + outlook, grade)
    add_findings(page, result.verdict)
    margin = f"{{:+.1f}} ms, or {timing.margin_cm or 0:+.0f} cm of duct"
    page.facts(
        {
            "Device": result.origin.get("device") if "device" in options else None,
            "Plant": options.get("plant"),
            "Rates": f"{result.origin['device_rate']:g} Hz, controlled at {result.rate:g} Hz",
            "Safe excitation": _shown(result.safe_level_dbfs, "{:.0f} dBFS"),
            "Loop delay": _shown(timing.loop_delay_ms, "{:.2f} ms, to the error microphone"),
            "Electronics": _shown(timing.electronics_ms, "{:.1f} ms of that"),
            "Acoustic lead": _shown(timing.lead_ms, "{:.1f} ms between the microphones"),
            "Causality margin": _shown(timing.margin_ms, margin),
            "Duct needed": _shown(
                timing.duct_needed_m, "{:.1f} m from the reference microphone to the speaker"
            ),
        }
    )
    if result.periods:
        page.heading("Periods tried")
        rows = [
            (str(each.buffering), _shown(each.round_trip_ms, "{:.2f} ms") or "-", each.outcome)
            for each in result.periods
        ]
        page.table(("Setting", "Round trip", "Xruns"), rows, range(1, 2))
    page.heading("Microphones")
    header = ("Microphone", "Input", "Level", "Peak", "Noise floor", "Clipped", "Polarity")
    page.table(header, [_row(*each) for each in result.microphones.items()], range(1, 6))
    caption = (
        "The noise, with the control speaker silent. Only what is coherent can be cancelled. "
        f"The mean coherence is {result.noise.mean_coherence:.6f}."
    )
    if result.coherence is not None:
        page.figure(_plot_noise(result.noise, result.rate), "noise", caption)
    if forecast:
        _add_forecast(page, forecast)
    if result.fits:
        page.heading("Paths, from a short measurement")
        add_fits(page, result.fits, result.rate)
    add_repeat(page, "calibrate", options | {"out": "repeated-rig.yaml"})
    return page


def _shown(value: float | None, form: str) -> str | None:
    return None if value is None else form.format(value)


def _about(decibels: float) -> str:
    return f"over {_MOST_FORESEEN_DB} dB" if decibels > _MOST_FORESEEN_DB else f"{decibels:z.0f} dB"


def _row(name: str, microphone: Microphone) -> tuple[object, ...]:
    def level(dbfs: float, spl: float | None = None) -> str:
        return f"{dbfs:.1f} dBFS" + ("" if spl is None else f" ({spl:.1f} dB SPL)")

    return (
        name,
        microphone.channel,
        level(microphone.level_dbfs, microphone.level_db_spl),
        level(microphone.peak_dbfs),
        level(microphone.noise_floor_dbfs, microphone.noise_floor_db_spl),
        f"{microphone.clipped_share:.1%}",
        _POLARITIES[microphone.polarity],
    )


def _add_forecast(page: Page, forecast: Forecast) -> None:
    page.heading("What to expect")
    broadband, edge = forecast.broadband_db, forecast.band_edge_hz
    page.facts(
        {
            "On this noise": _about(forecast.attenuation_db),
            "A-weighted": f"{_about(forecast.attenuation_dba)}(A)",
            f"In the control band, below {edge:.0f} Hz": _about(forecast.in_band_attenuation_db),
            "On steady tones in that band": _about(forecast.tones_db),
            "On broadband noise": None if broadband is None else _about(broadband),
            "Tones heard": ", ".join(f"{hz:g} Hz" for hz in forecast.tone_frequencies) or "None",
            "Limit": forecast.limit,
        }
    )
    add_bands(page, forecast.bands, edge, "Expected with control")
    residual = {"Expected with control": forecast.residual_spectrum}
    caption = "The controller's solver, tried on a recording of the noise. Nothing was cancelled."
    page.figure(
        plot_spectra(forecast.frequencies, forecast.noise_spectrum, residual), "forecast", caption
    )


def _plot_noise(noise: MicrophonePair, rate: float) -> Figure:
    shown = noise.frequencies >= lowest_shown(noise.frequencies)
    frequencies = noise.frequencies[shown]
    with figure(2, share_x=True, height=4.2) as (page, (levels, coherence)):
        for name, power in ("Reference", noise.reference_power), ("Error", noise.error_power):
            level = power_db((power * 2 / rate * (power > 1e-60))[shown])
            levels.plot(frequencies, level, lw=0.9, label=f"{name} microphone")
        levels.set(ylabel="Spectral density (dBFS/Hz)")
        limit_depth(levels, 110)
        widen(levels, 20)
        draw_coherence(coherence, noise.coherence, rate)
        page.legend(loc="outside upper center", ncols=2)
    return page
