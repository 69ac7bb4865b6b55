"""A quadratic model of the objective around the child's solved portfolio, for judging moves without solving.

It keeps the active rows as equations. A weight at a bound or kink may move too, with extra stiffness that
stands in for its slope, so the model stays informative at a corner. For the Sharpe ratio one more direction
scales the whole portfolio, which makes the model exact while no bound binds. A risk that is not quadratic
borrows the covariance's curvature.
"""

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.convex.impact import impact_stiffness
from optimiser.core.convex.matrices import add_entries
from optimiser.core.convex.model import COVARIANCE, OBJECTIVE
from optimiser.core.convex.subproblem import Subproblem, asset_slopes, quadratic_risk
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.simd import LANES, add_multiple
from optimiser.core.qp.state import row_slope
from optimiser.core.supports.search import CHILD, Search
from optimiser.problem.kinds import BUDGET, Goal, Shape

_RIDGE = 1e-9
_TRAVEL = 0.25  # of an average weight: there the extra stiffness gives the slope that it stands for


@record
class LocalModel:
    """Its slots are the K assets of the child, then the active rows, then the scaling direction if there is one."""

    matrix: int  # among the model's
    curvature: float  # the Hessian is this times that matrix
    rows: Indices
    inverse: Matrix  # of the KKT matrix over the slots
    pinned: Vector  # (K,) the weight where it is at a bound or kink, else 0: what the scaling direction moves
    own_curvature: Vector  # (K,) of moving one weight, while all the others follow
    usual_trade: float
    exact: bool  # no move is better than the model says


@routine
def _curvature(sub: Subproblem) -> tuple[int, float]:
    """The matrix of the risk that weighs most, and the multiple of it that matches all the risks together."""
    model, leader, most, total = sub.model, OBJECTIVE, 0.0, 0.0
    for risk in range(len(model.shapes) - 1):
        energy = sub.emphasis[risk] * abs(sub.figures[risk]) * (1.0 if model.is_square[risk] else 0.5)
        leader, most, total = risk if energy > most else leader, max(most, energy), total + energy
    place = model.matrix_of[leader]
    if sub.qp.violation == 0.0:
        if model.shapes[leader] == Shape.QUADRATIC and sub.matrix_weights[place] > 0.0:
            return place, sub.matrix_weights[place]
        form = quadratic_risk(sub, len(model.shapes) - 1, sub.point)
        if total > 1e-14 and form > 1e-14 * model.typical[COVARIANCE]:
            return COVARIANCE, total / form
    return place, 1e-4 / model.typical[place]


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


@routine
def row_entry(sub: Subproblem, row: int, asset: int, at: float) -> float:
    """A row's slope in an asset's weight."""
    model = sub.model
    trade_sign, gross_sign = np.sign(at - model.trade_kink[asset]), np.sign(at - model.gross_kink[asset])
    cost_slope = model.trade_rate[asset] * trade_sign + model.gross_rate[asset] * gross_sign
    return float(model.rows[row, asset] + row_slope(sub.qp, row, trade_sign, gross_sign, cost_slope))


@routine
def _add_scaling(search: Search, matrix: Matrix, pinned: Vector, curvature: float, typical: float) -> None:
    """The last slot scales the pinned weights, the risk's offset and the rows' limits."""
    model, assets, weights = search.sub.model, search.assets[CHILD], search.weights[CHILD]
    positions, scaling, offsets = len(pinned), len(matrix) - 1, model.offsets[OBJECTIVE]
    for slot in range(positions):
        for other in range(positions):
            matrix[scaling, other] += pinned[slot] * matrix[slot, other]
        for other in range(positions, scaling):
            matrix[scaling, other] += (pinned[slot] - weights[slot]) * matrix[slot, other]
    matrix[scaling, scaling] = _RIDGE * typical + curvature * model.constants[OBJECTIVE]
    for slot in range(positions):
        offset = curvature * offsets[assets[slot]]
        matrix[scaling, scaling] += pinned[slot] * (matrix[scaling, slot] + 2 * offset)
        matrix[scaling, slot] += offset
    for other in range(scaling):
        matrix[other, scaling] = matrix[scaling, other]


@allocating
def build_local_model(search: Search) -> LocalModel:
    """The subproblem must hold the child's solution, and be priced."""
    sub = search.sub
    model, qp = sub.model, sub.qp
    positions, assets, weights = search.counts[CHILD], search.assets[CHILD], search.weights[CHILD]
    place, curvature = _curvature(sub)
    typical, feasible = curvature * model.typical[place], sub.violation == 0.0
    exact = feasible and model.shapes[OBJECTIVE] == Shape.QUADRATIC and sub.emphasis[OBJECTIVE] > 0.0
    exact &= not (qp.trade_price or qp.gross_price or sub.fees or model.has_impact)
    exact &= not (qp.cost_price and (qp.has_trade_kinks or qp.has_gross_kinks))
    for share in sub.shares:
        exact &= share == 0.0
    rows, active = np.empty(qp.hard_rows, np.int64), 0
    for row in range(qp.hard_rows):
        if qp.slot[row] >= 0 or (row == BUDGET and feasible and qp.floor[row] == qp.ceiling[row]):
            rows[active] = row
            active += 1
            exact &= row == BUDGET
    scales = model.goal == Goal.SHARPE and feasible and place == model.matrix_of[OBJECTIVE]
    size = positions + active + scales
    # Whole vectors, as masked stores stall the next load.
    matrix = np.zeros((size, -(-size // LANES) * LANES))
    pinned, stiffness, own_curvature = np.zeros(positions), np.zeros(positions), np.zeros(positions)
    travel = usual_trade = 0.0
    for slot in range(positions):
        travel += _TRAVEL * abs(weights[slot]) / positions
        usual_trade += abs(weights[slot] - model.trade_kink[assets[slot]]) / positions

    for slot in range(positions):
        asset, weight = assets[slot], weights[slot]
        variable = sub.variable[asset]
        qp.work += add_entries(model, place, asset, assets[:positions], curvature, matrix[slot])
        matrix[slot, slot] += impact_stiffness(sub, asset, weight - model.trade_kink[asset])
        matrix[slot, slot] += _RIDGE * (matrix[slot, slot] + typical)
        if qp.slot[qp.rows + variable] < 0:
            up, down = asset_slopes(sub, asset, weight)
            fixed = 1e3 * (abs(sub.reduced[asset]) + typical * travel)
            slope = min(
                up if weight < qp.upper[variable] else fixed, down if weight > qp.lower[variable] else fixed
            )
            pinned[slot], stiffness[slot], exact = weight, max(slope, 0.0) / travel, False
        for index in range(active):
            entry = row_entry(sub, rows[index], asset, weight)
            matrix[slot, positions + index] = matrix[positions + index, slot] = entry
    if scales:
        _add_scaling(search, matrix, pinned, curvature, typical)
    stiffest = typical
    for slot in range(positions):
        matrix[slot, slot] += stiffness[slot]
        stiffest = max(stiffest, matrix[slot, slot])
    for slot in range(positions, positions + active):
        matrix[slot, slot] = -1e-6 / stiffest
    _invert(matrix)
    for slot in range(positions):
        matrix[slot, slot] = max(matrix[slot, slot], 1e-9 / stiffest)
        # A weight's own slope is counted as such when it moves, so its extra stiffness is not.
        own_curvature[slot] = max(1.0 / matrix[slot, slot] - stiffness[slot], _RIDGE * typical)
    qp.work += size**3
    return LocalModel(
        matrix=place,
        curvature=curvature,
        rows=rows[:active],
        inverse=matrix,
        pinned=pinned,
        own_curvature=own_curvature,
        usual_trade=usual_trade,
        exact=exact,
    )
