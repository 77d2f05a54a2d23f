"""Keeps an ARX fit on as much of the past as the newest signals agree with."""

from dataclasses import replace

import numpy as np

from rtanc.control.learning.arx import ArxFit, ArxOrder, ArxSpectra, Sums
from rtanc.control.tuning import TUNING
from rtanc.core.types import Array

_MOST_CUTS = 5
_DISTURBED = 8.0  # a block with this many times the last one's noise holds a knock, not news
_CUT = 1.5, 30.0  # the least and the most by which one cut divides the past's weight


class Memory:
    """Of the newest block: ``noise`` is the power that no fit explains, and ``forgotten`` the share
    of the past that had to go."""

    def __init__(self, order: ArxOrder, points: int) -> None:
        self.order, self._points = order, points
        self._past: Sums | None = None
        self.noise = self.forgotten = 0.0

    def add(self, errors: Array, references: Array, drives: Array) -> ArxSpectra:
        block = Sums.of(errors, references, drives, self.order)
        usual, self.noise, self.forgotten = self.noise, ArxFit(block).noise, 0.0
        # Each block counts by its own noise, so that a bang or a gust counts for little.
        block = replace(block, products=block.products / self.noise)
        cuts = 1 if self.noise > _DISTURBED * usual else _MOST_CUTS
        fit = self._with_past(block, self._past, cuts) if self._past else ArxFit(block)
        self._past = fit.sums
        return fit.spectra(self._points)

    def _with_past(self, block: Sums, past: Sums, cuts: int) -> ArxFit:
        kept = usual = 1 - 1 / TUNING.longest_memory
        for _ in range(cuts):
            products, rows = block.products + kept * past.products, block.rows + kept * past.rows
            fit = ArxFit(replace(block, products=products, rows=rows))
            self.forgotten = 1 - kept / usual
            # A fit flatters the rows that it was made from.
            misfit = block.residual(fit) - (1 - block.unknowns / rows)
            if misfit < TUNING.tolerated_misfit:
                break
            kept /= float(np.clip(misfit / TUNING.tolerated_misfit, *_CUT))
        return fit
