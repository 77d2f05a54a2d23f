"""What feeds the engine: a sound card, or a simulated duct."""
