"""Compares the rig with its model, by a quiet probe: before control, and during it."""
