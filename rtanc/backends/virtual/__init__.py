"""A plant played as a sound card through JACK, to rehearse and test the live path on."""
