"""The physics of a computed duct: its air, its waves, its noises and its faults."""
