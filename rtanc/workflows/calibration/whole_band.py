"""The error microphones' sound above the control band, which a forecast must count too."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rtanc.core.types import Array
from rtanc.signals.bands import lines_up_to
from rtanc.signals.metrics import AttenuationMeter
from rtanc.signals.spectra import power_spectrum


@dataclass(frozen=True, eq=False)
class WholeBand:
    """``spectrum`` has a line for each hertz, up to half of ``rate``."""

    rate: float
    band_edge: float
    spectrum: Array

    @classmethod
    def of(cls, meter: AttenuationMeter) -> Self:
        """Of the meter's last seconds."""
        microphones = list(np.atleast_2d(meter.tail()[1]))
        spectrum = power_spectrum(microphones, round(meter.rate) // 2 + 1)
        return cls(meter.rate, meter.band_edge, spectrum)

    def extend(self, noise: Array, residual: Array) -> Array:
        """The power of each line, without control and with it.

        The arguments are spectra at the control rate, which also have a line for each hertz. They
        stand within the band, and the rest is scaled to match them there.
        """
        within = len(lines_up_to(self.spectrum, self.rate, self.band_edge))
        lines = np.array([self.spectrum, self.spectrum])
        lines *= noise[:within].sum() / self.spectrum[:within].sum()
        lines[:, :within] = noise[:within], residual[:within]
        return lines / len(noise)
