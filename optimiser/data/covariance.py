"""A covariance, as a matrix or in factor form. Both have `len`, `diagonal()`, `trace()`, `nbytes` and `@`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.definiteness import correlations, first_dependent_asset

# The least eigenvalue of the correlations below which a matrix counts as singular. A given one has usually
# been rounded, which lifts a zero eigenvalue to about the size of the last digit.
SINGULAR_ESTIMATED = 1e-10
SINGULAR_GIVEN = 1e-5
# An asset with less than this share of its variance to itself is all factors.
_LEAST_SPECIFIC = 1e-6


@dataclass(frozen=True, eq=False)
class Factored:
    """loadings x factor_covariance x loadings' + diag(specific), for N assets and F factors."""

    factors: tuple[str, ...]
    loadings: Matrix  # (N, F)
    factor_covariance: Matrix
    specific: Vector

    # Makes numpy leave `vector @ self` to this class.
    __array_ufunc__ = None

    def __len__(self) -> int:
        return len(self.specific)

    def __matmul__(self, weights: Vector) -> Vector:
        image: Vector = self.loadings @ (self.factor_covariance @ (weights @ self.loadings))
        return image + self.specific * weights

    __rmatmul__ = __matmul__

    @cached_property
    def roots(self) -> Matrix:
        """The loadings on factors that are uncorrelated and have a variance of 1."""
        roots: Matrix = self.loadings @ root_of(self.factor_covariance).T
        return roots

    @cached_property
    def _variances(self) -> Vector:
        variances: Vector = np.einsum("if,if->i", self.roots, self.roots) + self.specific
        return variances

    def diagonal(self) -> Vector:
        return self._variances

    def trace(self) -> float:
        return float(self._variances.sum())

    @property
    def nbytes(self) -> int:
        return 2 * (self.loadings.nbytes + self.specific.nbytes) + self.factor_covariance.nbytes


Covariance = Matrix | Factored


def root_of(matrix: Matrix) -> Matrix:
    """F with F'F = matrix. It comes from the correlations, so that a tiny variance keeps its digits."""
    eigenvalues, vectors = np.linalg.eigh(correlations(matrix))
    kept = eigenvalues > 1e-14
    root: Matrix = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T * np.sqrt(matrix.diagonal())
    return root


def restricted(covariance: Covariance, columns: Indices) -> Covariance:
    if isinstance(covariance, Factored):
        return replace(
            covariance, loadings=covariance.loadings[columns], specific=covariance.specific[columns]
        )
    return covariance[columns[:, None], columns]


def padded(covariance: Covariance, riskless: int) -> Covariance:
    """With so many more assets."""
    if isinstance(covariance, Factored):
        loadings = np.pad(covariance.loadings, ((0, riskless), (0, 0)))
        return replace(covariance, loadings=loadings, specific=np.pad(covariance.specific, (0, riskless)))
    return np.pad(covariance, (0, riskless))


def dense(covariance: Covariance) -> Matrix:
    """For the methods that need every entry."""
    if not isinstance(covariance, Factored):
        return covariance
    matrix: Matrix = covariance.roots @ covariance.roots.T
    matrix.flat[:: len(matrix) + 1] += covariance.specific
    return matrix


def is_singular(covariance: Covariance, least_eigenvalue: float) -> bool:
    """Of the correlations. In factor form, only assets with next to no variance of their own can make it so."""
    if not covariance.diagonal().all():
        return True
    if isinstance(covariance, Factored):
        bare = np.flatnonzero(covariance.specific <= least_eigenvalue * covariance.diagonal())
        if len(bare) > len(covariance.factors):
            return True
        return len(bare) > 0 and is_singular(dense(restricted(covariance, bare)), least_eigenvalue)
    return first_dependent_asset(covariance, -least_eigenvalue) is not None


def solved(covariance: Covariance, right: Matrix, added: Vector | float = 0.0) -> Matrix:
    """X with (C + diag(added)) X = right, where that matrix is definite."""
    if not isinstance(covariance, Factored):
        matrix = covariance.copy()
        matrix.flat[:: len(matrix) + 1] += added
        solution: Matrix = linalg.cho_solve(linalg.cho_factor(matrix.T, overwrite_a=True), right)
        return solution
    # Each asset with a variance of its own is eliminated, which leaves the factors and the few others.
    own, roots = covariance.specific + added, covariance.roots
    is_bare = own <= _LEAST_SPECIFIC * covariance.diagonal()
    inverse, bare = np.divide(1.0, own, out=np.zeros(len(own)), where=~is_bare)[:, None], roots[is_bare]
    scaled, count = roots * inverse, roots.shape[1]
    system = np.block([[np.eye(count) + roots.T @ scaled, -bare.T], [bare, np.diag(own[is_bare])]])
    reduced = np.linalg.solve(system, np.vstack([scaled.T @ right, right[is_bare]]))
    solution = (right - roots @ reduced[:count]) * inverse
    solution[is_bare] = reduced[count:]
    return solution
