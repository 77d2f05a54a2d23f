"""Running the controller, live or simulated."""
