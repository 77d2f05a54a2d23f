"""Eases the stability margin for a model's stated errors, as the running loop bears it out.

Those errors are bounds that chance might reach. A new filter allows for them in full. A loop that
then runs with no ringing has shown that they were not reached, so the next filter is a little
bolder. The errors that may yet come, from the air, keep their whole margin.
"""

from rtanc.control.tick_reader import BLOCK

_LEAST = 0.3  # of the full allowance
_STEP = 0.67  # so that a loop that is going to ring does so faintly first
_PROOF_SECONDS = 1.25  # long beside a duct's ringing


class Caution:
    """``share`` is how much of the full allowance a new filter must make."""

    def __init__(self) -> None:
        self.share, self._least, self._calm_for = 1.0, _LEAST, 0.0

    def observe(self, is_cancelling: bool, has_rung: bool) -> None:
        """Takes each block. After ringing it goes two steps back, for good."""
        self._calm_for = self._calm_for + BLOCK if is_cancelling and not has_rung else 0.0
        if has_rung:
            self.share = self._least = min(1.0, self.share / _STEP**2)
        elif self._calm_for >= _PROOF_SECONDS:
            self.share, self._calm_for = max(self._least, self.share * _STEP), 0.0
