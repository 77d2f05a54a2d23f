"""Decides how much of the past the fit may rest on."""

from dataclasses import replace

from rtanc.control.learning.arx import ArxFit, Sums
import os
P = lambda k, d: float(os.environ.get(k, d))
_LONGEST = 60.0  # blocks


class Memory:
    def __init__(self) -> None:
        self.fit: ArxFit | None = None
        self.drift = 0.0

    def add(self, block: Sums) -> None:
        self.noise = noise = ArxFit(block).noise
        block = replace(block, products=block.products / noise)
        if not self.fit:
            self.fit = ArxFit(block)
            return
        past, kept = self.fit.sums, 1 - 1 / _LONGEST
        self.drift = block.residual(self.fit) - 1
        for _ in range(5):
            self.fit = ArxFit(replace(block, products=block.products + kept * past.products, rows=block.rows + kept * past.rows))
            expected = 1 - P("EXP", 1) * block.unknowns / self.fit.sums.rows
            excess = (block.residual(self.fit) - expected) / P("CH", 0.1)
            if excess < 1:
                break
            kept /= min(30, max(1.5, excess))
