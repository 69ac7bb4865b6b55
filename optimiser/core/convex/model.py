"""A problem scaled for the exact solver, so that returns and risks are near 1 and tolerances mean something."""

import math
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Mask, Matrix, Vector
from optimiser.core.jit import in_order, kernel, record
from optimiser.problem import Problem, typical_variance
from optimiser.problem.kinds import Goal, Shape
from optimiser.tolerances import LEVERAGE_LIMIT


@record
class Model:
    """N assets, T scenarios, R rows and C counted groups.

    With traded(w) the sum of |w - current| - |current|, which is zero for assets that are not held:
    the excess return is mean'w - cost_rate x traded(w) - offset, and row r limits
    rows[r]'w + row_terms[TRADE, r] x traded(w) + row_terms[GROSS, r] x sum|w|. Row 0 is the budget.
    """

    goal: int
    shape: int  # of the risk
    risk_price: float  # what a unit of risk costs in a utility
    mean: Vector
    cost_rate: float
    offset: float
    risk_matrix: Matrix  # (N, N) unscaled, since copying it would cost more than most solves
    own_risk: Vector  # its diagonal, where reading it does not miss the cache
    risk_scale: float
    covariance: Matrix  # (N, N) unscaled
    variance_scale: float
    max_variance: float
    by_date: Matrix  # (T, N) scenarios
    by_asset: Matrix  # (N, T) the same
    tail: float
    rows: Matrix  # (R, N)
    row_terms: Matrix  # (4, R), as in `Qp`
    current: Vector
    min_size: Vector
    max_size: Vector
    allow_short: bool
    required: Mask
    min_assets: int
    max_assets: int
    counted: Matrix  # (C, N), 1 where the asset is in the group
    max_counts: Indices  # (C,)


class Units(NamedTuple):
    """The factors that undo a model's scaling."""

    value: float  # from a score, where more is better, to the objective's value
    excess: float


@kernel
def _new_model(*fields: object) -> Model:
    return Model(*fields)  # type: ignore[arg-type]


def build_model(problem: Problem) -> tuple[Model, Units]:
    mandate, risk, rows = problem.mandate, problem.risk, problem.rows
    pieces, start = mandate.pieces, mandate.start
    return_scale, risk_scale = 1.0 / problem.return_unit, 1.0 / problem.typical_risk
    # The variance only matters near its limit, so that is its unit.
    max_variance, variance_scale = problem.max_variance, 1.0
    if max_variance < math.inf:
        variance_scale = 1.0 / min(max_variance, typical_variance(problem.covariance.diagonal()) * 1e4)
    by_date = np.empty((0, len(problem.mean)))
    if risk.shape != Shape.QUADRATIC:
        by_date = risk.matrix * math.sqrt(risk_scale)
    scale_of_risk = risk_scale if risk.is_square else math.sqrt(risk_scale)
    # Beyond what the other limits allow, so that it never binds and makes a corner degenerate.
    widest = min(LEVERAGE_LIMIT, rows.most_gross + 1.0) if pieces.allow_short else 2.0
    counted, max_counts = mandate.group_counts
    model = _new_model(
        *in_order(
            Model,
            goal=int(problem.goal),
            shape=int(risk.shape),
            risk_price=problem.risk_aversion / 2 * return_scale / scale_of_risk,
            # The budget makes the hurdle part of each mean, which keeps small excess returns from cancelling.
            mean=(problem.mean - problem.hurdle) * return_scale,
            cost_rate=start.cost_rate * return_scale,
            offset=start.cost_rate * return_scale * start.gross,
            risk_matrix=problem.curvature,
            own_risk=problem.curvature.diagonal().copy(),
            risk_scale=risk_scale,
            covariance=problem.covariance,
            variance_scale=variance_scale,
            max_variance=max_variance * variance_scale,
            by_date=by_date,
            by_asset=np.ascontiguousarray(by_date.T),
            tail=risk.tail,
            rows=rows.loadings,
            row_terms=np.array([rows.trade, rows.gross, rows.lower, rows.upper - rows.trade * start.gross]),
            current=start.weights,
            min_size=pieces.min_size,
            max_size=np.minimum(pieces.max_size, widest),
            allow_short=pieces.allow_short,
            required=pieces.required,
            min_assets=mandate.min_assets,
            max_assets=mandate.max_assets,
            counted=counted,
            max_counts=max_counts,
        )
    )
    value_of_score = {
        Goal.SHARPE: math.sqrt(scale_of_risk) / return_scale,
        Goal.RATIO: scale_of_risk / return_scale,
        Goal.LEAST_RISK: -1.0 / scale_of_risk,
        Goal.UTILITY: 1.0 / return_scale,
    }
    return model, Units(value_of_score[problem.goal], 1.0 / return_scale)
