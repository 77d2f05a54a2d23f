"""The one-third octaves without control and with it, as a chart and as a table."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rtanc.reports.page import Page
from rtanc.reports.style import COLOURS, GREY, figure
from rtanc.signals.bands import SILENCE_DB, Band, louder_bands

_DEEPEST_SHOWN_DB = 90.0


def add_bands(page: Page, bands: Sequence[Band], band_edge: float, label: str) -> None:
    """``label`` names the levels with control."""
    if max(band.with_db for band in bands) <= SILENCE_DB:
        page.text("The error microphone heard nothing.")
        return
    caption = "Levels at the error microphone. Control cannot lower the bands that are shaded."
    page.figure(_plot_bands(bands, band_edge, label), "bands", caption)
    louder = louder_bands(bands)
    rows = [
        (
            f"{band.centre_hz:g} Hz",
            f"{band.without_db:.1f}",
            f"{band.with_db:.1f}",
            f"{band.without_db - band.with_db:z.1f}",
            "Louder" if band in louder else "",
        )
        for band in bands
    ]
    header = ("Band", "Without control (dBFS)", f"{label} (dBFS)", "Attenuation (dB)", "")
    page.table(header, rows, range(4), folded="The levels as a table")


def _plot_bands(bands: Sequence[Band], band_edge: float, label: str) -> Figure:
    centres, without, controlled = np.array([list(vars(band).values()) for band in bands]).T
    top = max(without.max(), controlled.max()) + 3
    floor = max(min(without.min(), controlled.min()) - 6, top - _DEEPEST_SHOWN_DB)
    places, louder = np.arange(len(bands)), louder_bands(bands)
    is_louder = np.array([band in louder for band in bands])
    with figure(height=2.9) as (page, (axes,)):
        axes.bar(places - 0.2, without - floor, 0.4, floor, color=GREY, label="Without control")
        for shown, colour, name in (
            (~is_louder, COLOURS[0], label),
            (is_louder, COLOURS[1], "Louder"),
        ):
            if shown.any():
                heights = controlled[shown] - floor
                axes.bar(places[shown] + 0.2, heights, 0.4, floor, color=colour, label=name)
        if (beyond := places[centres > band_edge]).size:
            axes.axvspan(beyond[0] - 0.5, len(bands) - 0.4, color="#000", alpha=0.06, lw=0)
        axes.set_xticks(places[2::3], [f"{centre:g}" for centre in centres[2::3]])
        axes.set(xlim=(-0.6, len(bands) - 0.4), ylim=(floor, top), axisbelow=True)
        axes.set(xlabel="One-third octave (Hz)", ylabel="Level (dBFS)")
        page.legend(loc="outside upper center", ncols=3)
    return page
