"""Describes rtanc's public interface as plain facts, one a line, for tests/released to hold."""
