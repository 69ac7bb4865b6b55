"""From a book and target weights to orders in whole lots. Nothing here imports numba."""
