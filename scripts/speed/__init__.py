"""The measures that scripts/benchmark.py prints."""
