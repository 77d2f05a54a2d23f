"""The dynamic adaptation gain (DAG) of Landau et al.: its coefficients, analysis and design."""
