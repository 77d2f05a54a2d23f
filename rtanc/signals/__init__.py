"""Signal processing that knows nothing of a rig: spectra, bands, meters and least squares."""
