"""DAG-VSLMS for general use: NumPy arrays in and out, on the controller's C core."""
