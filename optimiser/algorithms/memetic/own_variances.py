"""A diagonal d that can be taken out of a risk matrix C and leave it semidefinite.

Each asset then has a parabola of its own, and the larger that is, the tighter is its envelope. A diagonal fits if
the largest eigenvalue of M = sqrt(d) C^-1 sqrt(d) is at most 1.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from optimiser.arrays import Matrix, Vector

# Keeps the rest of the matrix definite, with room for rounding.
SHARE = 0.995
# Of an asset's variance. With less left after regressing on the others, the matrix counts as singular.
_LEAST_RESIDUAL = 1e-9
_VECTORS = 24
_PACE = 0.3


def _factor(matrix: Matrix, diagonal: Vector | float) -> Matrix | None:
    """Cholesky's, of the matrix less a diagonal, if that is definite."""
    rest = matrix.copy()
    rest.flat[:: len(rest) + 1] -= diagonal
    factor, fault = dpotrf(rest.T, lower=True, overwrite_a=True)
    return None if fault else factor


class OwnVariances:
    """Finds the diagonal with the greatest worth'sqrt(d), since the root is how an envelope gains from it.

    At that optimum, each asset's share in the leading eigenvectors of M is its share of that sum. So a power
    iteration on a few vectors follows them, while each d falls if its share is too large and rises if too small.
    """

    def __init__(self, matrix: Matrix, inverse: Matrix) -> None:
        self._matrix, self._residuals = matrix, 1 / inverse.diagonal()
        roots = np.sqrt(self._residuals)
        # Single precision is enough to steer by, as a factorisation checks the end.
        self._inverse = (inverse * roots * roots[:, None]).astype(np.float32)
        self._vectors: np.ndarray = np.random.default_rng(0).standard_normal(
            (len(matrix), _VECTORS), np.float32
        )
        self._multiples = np.ones(len(matrix), np.float32)

    @classmethod
    def of(cls, matrix: Matrix) -> "OwnVariances | None":
        """None if the matrix is singular."""
        if (factor := _factor(matrix, 0.0)) is None:
            return None
        lower, _ = dpotri(factor, lower=True, overwrite_c=True)
        inverse = lower + lower.T
        inverse.flat[:: len(inverse) + 1] /= 2
        return (
            cls(matrix, inverse)
            if (inverse.diagonal() * matrix.diagonal()).max() < 1 / _LEAST_RESIDUAL
            else None
        )

    def widest(self, worth: Vector, steps: int) -> Vector:
        """Goes on from the last answer. `worth` is positive, and is in units of each asset's residual variance."""
        vectors, multiples = self._vectors, self._multiples
        for _ in range(steps):
            roots = np.sqrt(multiples)
            vectors = roots[:, None] * (self._inverse @ (roots[:, None] * vectors))
            ratios = (worth * roots / (worth @ roots)).astype(np.float32) / np.einsum(
                "ij,ij->i", vectors, vectors
            )
            vectors *= np.sqrt(ratios)[:, None]
            multiples *= ratios.clip(0.1, 10) ** _PACE
        self._vectors = vectors
        diagonal, cut = multiples * self._residuals, 0.01
        while _factor(self._matrix, (1 - cut) * diagonal) is None:
            cut = min(2 * cut, (1 + cut) / 2)
        return SHARE * (1 - cut) * diagonal

    def worth_of(self, spread: Vector) -> Vector:
        """The worth at which a change of d gains `spread` for each unit."""
        worth: Vector = spread * self._residuals * np.sqrt(self._multiples)
        return worth
