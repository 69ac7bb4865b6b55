"""Tests of a covariance matrix that do not depend on the scale of any asset."""

import numpy as np
from scipy.linalg import lapack

from optimiser.arrays import Matrix, Vector


def inverse_deviations(covariance: Matrix) -> Vector:
    """1 / standard deviation of each asset; 0 for one with no variance."""
    deviations = np.sqrt(covariance.diagonal())
    inverse = np.zeros(len(covariance))
    np.divide(1.0, deviations, out=inverse, where=deviations > 0)
    return inverse


def correlations(covariance: Matrix) -> Matrix:
    """A new matrix of correlations, in which an asset with no variance is uncorrelated with the rest."""
    scale = inverse_deviations(covariance)
    result: Matrix = covariance * scale
    result *= scale[:, None]
    np.fill_diagonal(result, 1.0)
    return result


def first_dependent_asset(covariance: Matrix, shift: float | Vector) -> int | None:
    """Where a Cholesky factorisation of the correlations plus diag(shift) fails; None if it succeeds.

    With a single number, it succeeds exactly when the least eigenvalue is above `-shift`.
    """
    shifted = correlations(covariance)
    np.fill_diagonal(shifted, 1.0 + shift)
    # The transpose is in Fortran order, which LAPACK factors in place.
    _, failed_at = lapack.dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
    return int(failed_at) - 1 if failed_at else None
