"""Decides how much of the past the fit may rest on."""

from dataclasses import replace

from rtanc.control.learning.arx import ArxFit, Sums

_SHORTEST, _LONGEST = 3.0, 60.0  # blocks
_CHANCE = 0.1
_SUDDEN = 10.0


class Memory:
    def __init__(self) -> None:
        self.fit: ArxFit | None = None
        self.drift = 0.0

    def add(self, block: Sums) -> None:
        self.noise = noise = ArxFit(block).noise
        products, rows = block.products / noise, block.rows
        if self.fit:
            past = self.fit.sums
            excess = block.residual(self.fit) / noise - 1 - past.unknowns / past.rows - _CHANCE
            self.drift = max(0.0, excess)
            worth = max(_SHORTEST * block.rows, past.unknowns / (self.drift + 1e-9))
            kept = min(1 - 1 / _LONGEST, worth / (past.rows + block.rows))
            kept /= max(1.0, excess / _SUDDEN) ** 0.5
            products, rows = products + kept * past.products, rows + kept * past.rows
        self.fit = ArxFit(replace(block, products=products, rows=rows))
