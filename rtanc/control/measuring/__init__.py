"""Measures a speaker's paths with the noise on, for a run, an identification or a calibration."""

from rtanc.control.measuring.loop import measure_briefly, measure_loop

__all__ = ["measure_briefly", "measure_loop"]
