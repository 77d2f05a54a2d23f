"""One folder for each thing a user does, written once against a backend."""
