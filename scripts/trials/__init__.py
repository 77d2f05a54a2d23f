"""What the trial scripts and the tests share."""
