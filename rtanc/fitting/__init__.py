"""Pure functions that turn an excitation and its response into a path, and judge it."""
