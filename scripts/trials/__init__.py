"""The cases that scripts/trial.py runs, and the rigs and meters that they share with the tests."""
