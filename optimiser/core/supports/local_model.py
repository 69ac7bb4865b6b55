"""A quadratic model of the objective around the child's solved portfolio, for judging moves without solving.

It keeps the active rows as equations. A weight at a bound or kink may move too, but against a spring that
stands in for its slope, so the model stays informative at a corner. For the Sharpe ratio one more direction
scales the whole portfolio, which makes the model exact while no bound binds. A risk that is not quadratic
borrows the covariance's curvature.
"""

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.convex.subproblem import Subproblem, quadratic_form
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.simd import LANES, add_multiple
from optimiser.core.qp.pricing import kinked_slopes
from optimiser.core.qp.state import GROSS, TRADE
from optimiser.core.supports.search import CHILD, Search
from optimiser.problem.kinds import Goal, Shape

_RIDGE = 1e-9
_SPRING_TRAVEL = 0.25  # of an average weight: there the spring's force equals the slope it stands for


@record
class LocalModel:
    """Its slots are the K holdings, then the active rows, then the scaling direction if there is one."""

    curvature: float  # the Hessian is this times `Model.risk_matrix`
    rows: Indices
    inverse: Matrix  # of the KKT matrix over the slots
    pinned: Vector  # (K,) the weight where it is on a spring, else 0: what the scaling direction moves
    slope_to_zero: Vector  # (K,) the Lagrangian's change if the holding is sold; never negative
    removal: Vector  # (K,) the model's change if the holding is sold
    exact: bool  # no move is better than the model says


@routine
def _curvature(sub: Subproblem) -> float:
    model = sub.model
    if sub.qp.violation == 0.0:
        energy = sub.risk_weight * abs(sub.risk) * (0.5 if model.shape == Shape.TAIL else 1.0)
        energy += sub.variance_weight * sub.variance
        form = quadratic_form(sub, model.risk_matrix)
        if energy > 1e-14 and form * model.risk_scale > 1e-14:
            return energy / form
    return 1e-4 * model.risk_scale


@allocating
def _invert(matrix: Matrix) -> None:
    """By symmetric sweeps, in place. The slots' order and the ridges keep every pivot away from zero."""
    size, width = matrix.shape
    swept = np.empty(width)
    for pivot in range(size):
        for column in range(width):
            swept[column] = matrix[pivot, column]
        reciprocal = 1.0 / swept[pivot]
        for row in range(size):
            add_multiple(matrix[row], -swept[row] * reciprocal, swept, width)
        for other in range(size):
            matrix[pivot, other] = matrix[other, pivot] = swept[other] * reciprocal
        matrix[pivot, pivot] = -reciprocal
    for row in range(size):
        for column in range(width):
            matrix[row, column] = -matrix[row, column]


@allocating
def build_local_model(search: Search) -> LocalModel:
    """The subproblem must hold the child's solution, and be priced."""
    sub = search.sub
    model, qp = sub.model, sub.qp
    positions, assets, weights = search.counts[CHILD], search.assets[CHILD], search.weights[CHILD]
    risk_matrix, terms, curvature = model.risk_matrix, model.row_terms, _curvature(sub)
    typical = curvature / model.risk_scale
    feasible = sub.violation == 0.0
    exact = (
        feasible and model.shape == Shape.QUADRATIC and sub.variance_weight == 0.0 and sub.risk_weight > 0.0
    )
    exact = exact and qp.trade_price == 0.0 and qp.gross_price == 0.0
    rows, active = np.empty(qp.hard_rows, np.int64), 0
    for row in range(qp.hard_rows):
        if qp.slot[row] >= 0 or (row == 0 and feasible):
            rows[active] = row
            active += 1
            exact &= row == 0
    scaling = positions + active
    size = scaling + (model.goal == Goal.SHARPE and feasible)
    matrix = np.zeros(
        (size, -(-size // LANES) * LANES)
    )  # whole vectors, as masked stores stall the next load
    pinned, slope_to_zero, removal = np.zeros(positions), np.zeros(positions), np.zeros(positions)
    stiffness, travel = np.zeros(positions), 0.0  # of each spring
    for slot in range(positions):
        travel += _SPRING_TRAVEL * abs(weights[slot]) / positions

    for slot in range(positions):
        asset, weight = assets[slot], weights[slot]
        variable, current, reduced = sub.variable[asset], model.current[asset], sub.reduced[asset]
        for other in range(positions):
            matrix[slot, other] = curvature * risk_matrix[asset, assets[other]]
        matrix[slot, slot] += _RIDGE * (matrix[slot, slot] + typical)
        traded = abs(weight - current) - abs(current)
        slope_to_zero[slot] = -(reduced * weight + qp.trade_price * traded + qp.gross_price * abs(weight))
        if qp.slot[qp.rows + variable] < 0:
            up, down = kinked_slopes(reduced, weight, current, qp.trade_price, qp.gross_price)
            fixed = 1e3 * (abs(reduced) + typical * travel)
            slope = min(
                up if weight < qp.upper[variable] else fixed, down if weight > qp.lower[variable] else fixed
            )
            pinned[slot], stiffness[slot], exact = weight, max(slope, 0.0) / travel, False
        for index in range(active):
            row = rows[index]
            entry = model.rows[row, asset] + terms[TRADE, row] * np.sign(weight - current)
            matrix[slot, positions + index] = matrix[positions + index, slot] = entry + terms[
                GROSS, row
            ] * np.sign(weight)
    if size > scaling:
        for slot in range(positions):
            for other in range(positions):
                matrix[scaling, other] += pinned[slot] * matrix[slot, other]
            for other in range(positions, scaling):
                matrix[scaling, other] += (pinned[slot] - weights[slot]) * matrix[slot, other]
        for other in range(scaling):
            matrix[other, scaling] = matrix[scaling, other]
            matrix[scaling, scaling] += pinned[other] * matrix[scaling, other] if other < positions else 0.0
        matrix[scaling, scaling] += _RIDGE * typical
    stiffest = typical
    for slot in range(positions):
        matrix[slot, slot] += stiffness[slot]
        stiffest = max(stiffest, matrix[slot, slot])
    for slot in range(positions, scaling):
        matrix[slot, slot] = -1e-6 / stiffest
    _invert(matrix)
    for slot in range(positions):
        matrix[slot, slot] = max(matrix[slot, slot], 1e-9 / stiffest)
        # The spring goes with the holding, so its own stretch costs nothing.
        removal[slot] = slope_to_zero[slot] + weights[slot] ** 2 / 2 * (
            1.0 / matrix[slot, slot] - stiffness[slot]
        )
    qp.work += size**3
    return LocalModel(
        curvature=curvature,
        rows=rows[:active],
        inverse=matrix,
        pinned=pinned,
        slope_to_zero=slope_to_zero,
        removal=removal,
        exact=exact,
    )
