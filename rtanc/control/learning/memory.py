"""Decides how much of the past the fit may rest on: as much as the newest signals agree with."""

from dataclasses import replace

import numpy as np

from rtanc.control.learning.arx import ArxFit, Sums
from rtanc.control.tuning import TUNING

_MOST_CUTS = 5
_CUT = 1.5, 30.0  # the least and the most by which one cut divides the past's weight


class Memory:
    """``noise`` is the power that the newest block leaves unexplained."""

    def __init__(self, first: Sums) -> None:
        self.fit = ArxFit(self._weighted(first))
        self.unrest = 0.0

    def add(self, block: Sums) -> None:
        block, past, kept = self._weighted(block), self.fit.sums, 1 - 1 / TUNING.longest_memory
        for _ in range(_MOST_CUTS):
            products, rows = block.products + kept * past.products, block.rows + kept * past.rows
            self.fit = ArxFit(replace(block, products=products, rows=rows))
            # A fit flatters the rows that it was made from.
            misfit = block.residual(self.fit) - (1 - block.unknowns / rows)
            if misfit < TUNING.tolerated_misfit:
                break
            kept /= float(np.clip(misfit / TUNING.tolerated_misfit, *_CUT))
        self.unrest = max(0.85 * self.unrest, 1 - kept)

    def _weighted(self, block: Sums) -> Sums:
        """By its own noise, so that a bang or a gust counts for little."""
        self.noise = ArxFit(block).noise
        return replace(block, products=block.products / self.noise)
