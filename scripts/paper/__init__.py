"""The sections of ``scripts/reproduce_paper.py``, one module each."""
