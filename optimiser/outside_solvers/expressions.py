"""Linear expressions for a conic programme: sparse matrices with a column for each variable."""

from typing import Any

import numpy as np
from scipy import sparse

from optimiser.arrays import Matrix, Vector


def interleaved(*parts: Any) -> Any:
    """The first row of each, then the second, and so on."""
    stacked = sparse.vstack(parts, format="csr")
    return stacked[np.arange(stacked.shape[0]).reshape(len(parts), -1).T.ravel()]


def matrix_of(dense: Vector | Matrix) -> Any:
    return sparse.csr_array(np.atleast_2d(dense))


def times(factors: Vector, scalar: Any) -> Any:
    return matrix_of(factors[:, None]) @ scalar


def total_of(rows: Any) -> Any:
    return matrix_of(np.ones(rows.shape[0])) @ rows
