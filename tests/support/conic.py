"""A thin layer over Clarabel, for problems whose constraints are homogeneous but for one normalising row."""

import clarabel
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_matrix

LP_INFEASIBLE = 2


class NoMinimumError(Exception):
    """The objective falls without end."""


def minimise(cost, normal, positive, squared=(), zero=(), cone=()):
    """The x with the least |squared x|^2 + cost'x, or None if there is none that keeps the constraints:

    normal'x = 1, positive x >= 0, zero x = 0, and cone x in the second-order cone.
    """
    width = len(cost)
    positive, squared, zero, cone = (
        np.reshape(rows, (-1, width)) for rows in (positive, squared, zero, cone)
    )
    matrix = np.vstack([normal, zero, -positive, -cone])
    used = np.vstack([matrix, squared, cost]).any(axis=0)
    matrix, squared, cost = matrix[:, used], squared[:, used], cost[used]
    cones = [clarabel.ZeroConeT(1 + len(zero)), clarabel.NonnegativeConeT(len(positive))]
    if len(cone):
        cones.append(clarabel.SecondOrderConeT(len(cone)))
    right = np.append(1.0, np.zeros(len(matrix) - 1))
    data = csc_matrix(np.triu(2 * squared.T @ squared)), cost, csc_matrix(matrix), right, cones
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # The tightest tolerance is not always within reach, and shorter, unscaled steps get past a stall.
    for tolerance, step in ((1e-12, 0.99), (1e-10, 0.9), (1e-9, 0.7), (1e-8, 0.95)):
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.max_step_fraction = step
        settings.equilibrate_enable = step > 0.9
        solution = clarabel.DefaultSolver(*data, settings).solve()
        if solution.status == clarabel.SolverStatus.Solved:
            x = np.zeros(width)
            x[used] = solution.x
            return x
        if solution.status == clarabel.SolverStatus.PrimalInfeasible:
            return None
        if solution.status == clarabel.SolverStatus.DualInfeasible:
            raise NoMinimumError
    # Limits that miss each other narrowly can stall an interior-point method; the simplex method tells.
    equal = np.vstack([normal, zero])
    check = linprog(
        np.zeros(width), -positive, np.zeros(len(positive)), equal, right[: len(equal)], (None, None)
    )
    if check.status == LP_INFEASIBLE:
        return None
    raise ArithmeticError(f"the oracle's solver ended with {solution.status}")
