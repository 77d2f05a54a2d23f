"""Checking a rig, and forecasting what it can achieve."""
