"""Finds the best filter for the recent signals, within the limits of the real loop."""
