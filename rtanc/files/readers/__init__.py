"""Readers of other programs' files. Each gives ``Contents``: arrays of numbers, by name."""
