"""The report of ``identify``."""

from collections.abc import Mapping

from rtanc.fitting.paths import PathFit
from rtanc.fitting.verdict import Verdict
from rtanc.reports.page import Page, Tone
from rtanc.reports.path_plots import plot_fit, plot_unmeasured
from rtanc.reports.repeat import add_repeat
from rtanc.workflows.identification.result import RECORDINGS, Identification

_HEADLINES = {
    "good": "The measurement is good.",
    "fair": "The measurement is usable, with warnings.",
    "failed": "The measurement failed, and gave no model.",
}
_TONES: dict[str, Tone] = {"note": "plain", "warning": "fair", "fault": "failed"}


def identify_page(result: Identification) -> Page:
    grade, origin, options = result.verdict.grade, result.origin, dict(result.options)
    if origin.get("method") == RECORDINGS:
        options = {"excitation": "<array>", "response": "<array>"} | options
    elif "device" not in options:
        options = {"plant": "<Model>"} | options
    page = Page("Identification", _HEADLINES[grade], grade)
    add_findings(page, result.verdict)
    facts = {
        "Device": origin.get("device") if "device" in options else None,
        **{key.capitalize(): options.get(key) for key in ("plant", "excitation", "response")},
        "Model's rate": f"{result.rate:g} Hz",
    }
    if "level_dbfs" in origin:
        facts["Played"] = f"{origin['signal']} at {origin['level_dbfs']:.0f} dBFS"
    if "seconds" in origin:
        facts["Duration"] = f"{origin['seconds']:g} s"
    if "loop_delay_ms" in origin:
        facts["Loop delay"] = f"{origin['loop_delay_ms']:.2f} ms"
    page.facts(facts | {"Xruns": origin.get("xruns") if "device" in options else None})
    add_fits(page, result.fits, result.rate)
    add_repeat(page, "identify", options | {"out": "repeated-model.yaml"})
    return page


def add_findings(page: Page, verdict: Verdict) -> None:
    for finding in verdict.findings:
        page.notice(str(finding), _TONES[finding.severity])


def add_fits(page: Page, fits: Mapping[str, PathFit], rate: float) -> None:
    measured = {name: fit for name, fit in fits.items() if fit.is_measured}
    if measured:
        header = ("Path", "Model", "Order", "Delay (samples)", "Fit", "Coherence", "Uncertainty")
        page.table(header, [_row(name, fit) for name, fit in measured.items()], range(2, 7))
    for name, fit in measured.items():
        page.heading(f"{name.capitalize()} path")
        caption = (
            "The green bar under the coherence is where the true path over this model is "
            "strictly positive real, so that adaptation converges."
        )
        page.figure(plot_fit(fit, rate), f"{name}-path", caption)
    if others := {name: fit for name, fit in fits.items() if not fit.is_measured}:
        page.heading("Paths that were not heard")
        caption = "No response stood clear of the noise."
        page.figure(plot_unmeasured(others), "unheard-paths", caption)


def _row(name: str, fit: PathFit) -> tuple[object, ...]:
    figures = f"{fit.fit:.3%}", f"{fit.mean_coherence:.3f}", f"{fit.relative_error:.2%}"
    return name, fit.structure.upper(), fit.order, fit.path.delay, *figures
