"""What a few lines of SciPy do for the Sharpe ratio: the peer that a sceptic would write."""

import numpy as np
from scipy.optimize import nnls


def least_squares_form(instance):
    """A y >= 0 with the least y'Cy + (mean'y - 1)^2 has the best ratio, and that sum is |Ay - b|^2."""
    matrix = np.vstack([instance.root, instance.mean])
    return matrix, np.eye(len(matrix))[-1]


def drop_until(matrix, target, max_assets):
    """Non-negative least squares, less the asset whose loss costs least, until few enough remain."""
    held = np.arange(matrix.shape[1])
    while True:
        sizes = nnls(matrix[:, held], target, maxiter=100_000)[0]
        held, sizes = held[sizes > 0], sizes[sizes > 0]
        if max_assets is None or len(held) <= max_assets:
            weights = np.zeros(matrix.shape[1])
            weights[held] = sizes / sizes.sum()
            return weights
        losses = sizes**2 / np.linalg.inv(matrix[:, held].T @ matrix[:, held]).diagonal()
        held = np.delete(held, losses.argmin())
