"""What describes a rig: its paths, its wiring and a saved controller. Plain data only."""
