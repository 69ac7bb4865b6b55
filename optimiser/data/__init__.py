"""From files to datasets, and from datasets to estimates. Nothing here imports numba."""
