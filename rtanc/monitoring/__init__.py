"""Shows a running rig from anywhere: a CSV log, a live page, JSON and Prometheus' metrics."""
