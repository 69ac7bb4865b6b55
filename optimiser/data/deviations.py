"""Returns about their means, and their sums of products."""

import numpy as np

from optimiser.arrays import Matrix, Vector

# Returns that differ by less than this, such as those of a price with constant growth, differ by arithmetic.
RETURN_NOISE = 1e-14


def deviations_of(returns: Matrix, weights: Vector | None = None) -> Matrix:
    """Returns less their mean; exactly zero for an asset whose return is constant."""
    deviations: Matrix = returns - (returns.mean(axis=0) if weights is None else weights @ returns)
    deviations[:, np.ptp(returns, axis=0) <= RETURN_NOISE] = 0.0
    return deviations


def cross_products(deviations: Matrix, divisor: float) -> Matrix:
    # numpy computes one triangle of X'X and mirrors it, so the result is exactly symmetric.
    products: Matrix = deviations.T @ deviations
    products /= divisor
    return products
