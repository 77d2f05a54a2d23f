"""Ranking controllers on a simulated duct."""
