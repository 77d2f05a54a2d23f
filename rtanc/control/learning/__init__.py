"""Keeps the estimate of the plant true while control runs."""
