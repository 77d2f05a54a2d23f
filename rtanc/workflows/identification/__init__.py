"""Measuring a rig's paths."""
