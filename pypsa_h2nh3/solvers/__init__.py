"""Solvers that work on arrays alone. Nothing here imports PyPSA, pandas or Dask."""
