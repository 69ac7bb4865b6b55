"""A problem scaled for the exact solver, so that returns and risks are near 1 and tolerances mean something."""

import math
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Mask, Matrix, Vector
from optimiser.core.jit import kernel, record
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Risk
from optimiser.problem.mandate import Limits

# Stands in for "no limit" on a short-selling portfolio. An optimum that reaches it has no true maximum.
LEVERAGE_LIMIT = 1000.0
# A ratio means something only where the excess return is positive, so that is one more constraint.
LEAST_EXCESS = 1e-7


@record
class Model:
    """N assets, T scenarios, R rows and C counted groups.

    With traded(w) the sum of |w - current| - |current|, which is zero for assets that are not held:
    the excess return is mean'w - cost x traded(w) - offset, and row r limits
    rows[r]'w + row_trade[r] x traded(w) + row_gross[r] x sum|w|. Row 0 is the budget.
    """

    goal: int
    risk: int
    risk_price: float  # what a unit of risk costs in a utility
    mean: Vector
    cost: float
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
    row_terms: Matrix  # (4, R): row_trade, row_gross, lower limit, upper limit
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
    limits, count = problem.limits, len(problem.mean)
    return_scale = 1.0 / (max(float(np.abs(problem.mean - problem.hurdle).max()), limits.cost) or 1.0)
    own_risk = problem.risk_matrix.diagonal().copy()
    risk_scale = 1.0 / typical_variance(own_risk)
    # The variance only matters near its limit, so that is its unit.
    variance_scale = 1.0 / min(limits.max_variance, typical_variance(problem.covariance.diagonal()) * 1e4)
    by_date = np.empty((0, count))
    if problem.scenarios is not None:
        by_date = problem.scenarios * math.sqrt(risk_scale)
    scale_of_risk = math.sqrt(risk_scale) if problem.risk == Risk.TAIL else risk_scale

    # The budget makes the hurdle part of each mean, which keeps small excess returns from cancelling.
    mean = (problem.mean - problem.hurdle) * return_scale
    cost = limits.cost * return_scale
    always_traded = float(np.abs(limits.current).sum()) + limits.sold_outside
    offset = cost * always_traded
    least_excess = (limits.min_return - problem.hurdle) * return_scale
    if problem.is_ratio:
        least_excess = max(least_excess, LEAST_EXCESS)

    rows: list[Vector] = [np.ones(count)]
    terms = [(0.0, 0.0, 1.0, 1.0)]
    if least_excess > -math.inf:
        rows.append(-mean)
        terms.append((cost, 0.0, -math.inf, -least_excess - offset))
    if limits.max_traded < math.inf:
        rows.append(np.zeros(count))
        terms.append((1.0, 0.0, -math.inf, limits.max_traded - always_traded))
    if limits.max_gross < math.inf:
        rows.append(np.zeros(count))
        terms.append((0.0, 1.0, -math.inf, limits.max_gross))
    for members, floor, cap in zip(limits.members, limits.group_floor, limits.group_cap, strict=True):
        if floor > -math.inf or cap < math.inf:
            rows.append(members)
            terms.append((0.0, 0.0, floor, cap))
    counted = limits.group_max_assets < limits.max_assets

    model = _new_model(
        int(problem.goal),
        int(problem.risk),
        problem.risk_aversion / 2 * return_scale / scale_of_risk,
        mean,
        cost,
        offset,
        problem.risk_matrix,
        own_risk,
        risk_scale,
        problem.covariance,
        variance_scale,
        limits.max_variance * variance_scale,
        by_date,
        np.ascontiguousarray(by_date.T),
        problem.tail,
        np.array(rows),
        np.array(terms).T.copy(),
        limits.current,
        limits.min_size,
        np.minimum(limits.max_size, _widest_position(limits)),
        limits.allow_short,
        limits.required,
        limits.min_assets,
        limits.max_assets,
        limits.members[counted],
        limits.group_max_assets[counted],
    )
    value_of_score = {
        Goal.SHARPE: math.sqrt(scale_of_risk) / return_scale,
        Goal.RATIO: scale_of_risk / return_scale,
        Goal.LEAST_RISK: -1.0 / scale_of_risk,
        Goal.UTILITY: 1.0 / return_scale,
    }
    return model, Units(value_of_score[problem.goal], 1.0 / return_scale)


def typical_variance(variances: Vector) -> float:
    """The median, leaving out cash and its like: however many there are, they say nothing of a portfolio's risk."""
    ordered = np.sort(variances)
    real = ordered[ordered.searchsorted(max(ordered[-1] * 1e-8, 1e-28), "right") :]
    return float(real[len(real) // 2]) if len(real) else 1.0


def _widest_position(limits: Limits) -> float:
    # Beyond what the other limits allow, so that it never binds and makes a corner degenerate.
    return min(LEVERAGE_LIMIT, limits.max_gross + 1.0) if limits.allow_short else 2.0
