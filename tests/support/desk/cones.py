"""Homogeneous constraints for Clarabel, with any number of second-order cones. An expression is a row."""

from dataclasses import dataclass, field
from itertools import product

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

# Tolerance, step and scaling. The tightest tolerance is not always within reach, and shorter, unscaled
# steps get past a stall.
ATTEMPTS = (
    (1e-11, 0.99, True),
    (1e-10, 0.9, False),
    (1e-9, 0.7, True),
    (1e-9, 0.95, False),
    (1e-8, 0.8, False),
    (1e-8, 0.99, True),
)
# Clarabel's own comes first. A feasible set with next to no interior can need less, or more.
REGULARISATIONS = (1e-8, 1e-11, 1e-6)


@dataclass
class Cones:
    zero: list = field(default_factory=list)
    positive: list = field(default_factory=list)
    second_order: list = field(default_factory=list)  # blocks whose first row bounds the norm of the rest

    def __add__(self, other):
        return Cones(
            self.zero + other.zero, self.positive + other.positive, self.second_order + other.second_order
        )

    def between(self, row, low, high, one):
        # Two opposed inequalities would leave an interior-point method no interior.
        if low == high:
            self.zero.append(row - low * one)
            return
        if low > -np.inf:
            self.positive.append((row - low * one) / max(1, abs(low)))
        if high < np.inf:
            self.positive.append((high * one - row) / max(1, abs(high)))

    def square_below_product(self, rows, first, second):
        self.second_order.append(np.vstack([first + second, first - second, 2 * rows]))

    def minimise(self, cost, normal, squared=None):
        """The x with normal'x = 1 and the least cost'x + |squared x|^2, or None if there is no such x."""
        zero, positive = np.vstack([normal, *self.zero]), np.vstack([normal, *self.positive])[1:]
        matrix = np.vstack([zero, positive, *self.second_order])
        used = matrix.any(axis=0)
        squared = np.zeros((1, used.sum())) if squared is None else squared[:, used]
        right = np.zeros(len(matrix))
        right[0] = -1
        cones = [clarabel.ZeroConeT(len(zero)), clarabel.NonnegativeConeT(len(positive))]
        cones += [clarabel.SecondOrderConeT(len(block)) for block in self.second_order]
        data = _sparse(np.triu(2 * squared.T @ squared)), cost[used], _sparse(-matrix[:, used]), right, cones
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        for (tolerance, step, scaled), regularisation in product(ATTEMPTS, REGULARISATIONS):
            settings.static_regularization_constant = regularisation
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
            # With these, a solve that stalls just short of its tolerance is still good enough.
            settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = max(tolerance, 1e-9)
            settings.reduced_tol_feas = max(tolerance, 1e-9)
            settings.max_step_fraction, settings.equilibrate_enable = step, scaled
            solution = clarabel.DefaultSolver(*data, settings).solve()
            if solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
                x = np.zeros(len(cost))
                x[used] = solution.x
                return x
            if solution.status == clarabel.SolverStatus.PrimalInfeasible:
                return None
        raise ArithmeticError(f"the oracle's solver ended with {solution.status}")


def _sparse(matrix):
    """Several times as fast as SciPy's own conversion, which would take longer than the solve."""
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return csc_matrix((matrix[rows, columns], rows.astype(np.int32), starts.astype(np.int32)), matrix.shape)
