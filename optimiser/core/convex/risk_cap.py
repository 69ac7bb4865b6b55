"""Minimising a weighted sum of risk, variance and return on a subproblem, within the limit on variance."""

import math

import numpy as np

from optimiser.core.convex.subproblem import Subproblem, measure
from optimiser.core.jit import allocating, routine
from optimiser.core.numerics.simd import add_multiple
from optimiser.core.qp.active_set import Status, minimise
from optimiser.core.qp.face import admit
from optimiser.problem.kinds import Shape
from optimiser.tolerances import BOUND_TOLERANCE, CAP_TOLERANCE

_AT_THE_KINK = 1e-13  # a scenario this near zero may count as a shortfall or not
_MOST_NEWTON_STEPS = 100
_MOST_HALVINGS = 40
_NARROWEST_BRACKET = 1e-13
_MOST_SHARE_STEPS = 200


@routine
def _fill_hessian(sub: Subproblem) -> None:
    """Fill the rows and columns of the variables that are not yet admitted."""
    model, qp, asset, gram = sub.model, sub.qp, sub.asset, sub.shortfall_gram
    hessian, risk_matrix, covariance = qp.hessian, model.risk_matrix, model.covariance
    matrix_weight = sub.risk_weight * model.risk_scale if model.shape == Shape.QUADRATIC else 0.0
    gram_weight = sub.risk_weight if model.shape == Shape.SHORTFALL else 0.0
    variance_weight = sub.variance_weight * model.variance_scale
    first = qp.first
    for variable in range(sub.admitted, qp.size):
        for other in range(variable + 1):
            entry = 0.0
            if other >= first:
                if matrix_weight > 0.0:
                    entry = matrix_weight * risk_matrix[np.uint64(asset[variable]), np.uint64(asset[other])]
                if gram_weight > 0.0:
                    entry = gram_weight * gram[variable, other]
                if variance_weight > 0.0:
                    entry += variance_weight * covariance[asset[variable], asset[other]]
            hessian[variable, other] = hessian[other, variable] = entry
    qp.work += 4 * (qp.size - sub.admitted) * qp.size


@allocating
def _update_shortfalls(sub: Subproblem) -> bool:
    """Bring the Gram matrix to the scenarios now in shortfall; return whether any changed."""
    size, asset, series, marked = sub.qp.size, sub.asset, sub.series, sub.in_shortfall
    changed = sub.gram_size != size
    if changed:
        if len(sub.shortfall_gram) < size:
            sub.shortfall_gram = np.empty((len(sub.qp.hessian), len(sub.qp.hessian)))
        sub.shortfall_gram[:size] = 0.0
        marked[:] = 0.0
        sub.gram_size = size
    gram, by_date, returns, flips = sub.shortfall_gram, sub.model.by_date, sub.one_scenario, 0
    for scenario in range(len(series)):
        change = (1.0 if series[scenario] < 0.0 else 0.0) - marked[scenario]
        if change != 0.0 and abs(series[scenario]) > _AT_THE_KINK:
            flips += 1
            marked[scenario] += change
            for variable in range(size):
                returns[variable] = by_date[scenario, asset[variable]]
            for variable in range(size):
                add_multiple(gram[variable], change * returns[variable], returns, variable + 1)
    sub.qp.work += flips * size * (size + 8)
    return changed or flips > 0


@routine
def _weighted_sum(sub: Subproblem) -> float:
    penalty = sub.risk_weight * sub.risk + sub.variance_weight * sub.variance
    return penalty / 2 - sub.return_weight * sub.excess


@allocating
def _solve_weighted(
    sub: Subproblem, risk_weight: float, variance_weight: float, return_weight: float
) -> Status:
    """Squared shortfalls are a different quadratic for each set of losing scenarios, so they take several
    solves: Newton's method, stepping back when a solve overshoots. The other risks take one."""
    model, qp = sub.model, sub.qp
    if risk_weight != sub.risk_weight or variance_weight != sub.variance_weight:
        sub.admitted = 0
    sub.risk_weight, sub.variance_weight, sub.return_weight = risk_weight, variance_weight, return_weight
    for variable in range(qp.first, qp.size):
        qp.linear[variable] = -return_weight * model.mean[sub.asset[variable]]
    qp.trade_rate = return_weight * model.cost_rate
    piecewise = model.shape == Shape.SHORTFALL and risk_weight > 0.0
    if model.shape == Shape.TAIL and sub.admitted == 0:
        measure(sub)
        qp.x[0], qp.linear[0], qp.soft_price = (
            sub.value_at_risk,
            risk_weight / 2,
            risk_weight / 2 / model.tail,
        )
    elif piecewise:
        measure(sub)
        if _update_shortfalls(sub):
            sub.admitted = 0
    previous, previous_sum = np.empty(qp.size if piecewise else 0), np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        if sub.admitted < qp.size or qp.size == 0:
            _fill_hessian(sub)
            admit(qp, sub.admitted)
            sub.admitted = qp.size
        status = minimise(qp)
        sub.violation = qp.violation
        measure(sub)
        if not piecewise or status != Status.SOLVED or not _update_shortfalls(sub):
            return status
        for _ in range(_MOST_HALVINGS):
            if _weighted_sum(sub) <= previous_sum + 1e-14 * abs(previous_sum):
                break
            for variable in range(qp.size):
                qp.x[variable] = (qp.x[variable] + previous[variable]) / 2
            measure(sub)
        _update_shortfalls(sub)
        sub.admitted = 0
        previous_sum = _weighted_sum(sub)
        for variable in range(qp.size):
            previous[variable] = qp.x[variable]
    return Status.UNFINISHED


@routine
def solve_capped(sub: Subproblem, risk_weight: float, return_weight: float) -> Status:
    """Minimise risk_weight x risk / 2 - return_weight x excess within the limit on variance.

    If the limit binds, variance takes a share of the objective. The variance falls as its share grows,
    so the right share is found by false position (the Illinois variant).
    """
    cap = sub.model.max_variance
    size = max(risk_weight, return_weight)
    low, high, low_gap, high_gap = 0.0, 1.0, 0.0, np.nan
    share, last_side, nudge = 0.0, 0, 0.0
    for _ in range(_MOST_SHARE_STEPS):
        status = _solve_weighted(sub, (1 - share) * risk_weight, share * size, (1 - share) * return_weight)
        if cap == np.inf or sub.violation > 0.0:
            return status
        over = sub.variance > cap * (1 + CAP_TOLERANCE)
        gap = (math.sqrt(sub.variance) - math.sqrt(cap)) / (math.sqrt(sub.variance) + math.sqrt(cap))
        if over and (share == 1.0 or status != Status.SOLVED):
            sub.violation = gap
            return Status.INFEASIBLE if status == Status.SOLVED else status
        # What the unused variance is worth at this share: the distance from the true optimum.
        forgone = share * size * (cap - sub.variance)
        scale = (1 - share) * (risk_weight * abs(sub.risk) + return_weight * abs(sub.excess) + 1e-4 * size)
        if not over and (forgone <= CAP_TOLERANCE * scale or nudge > 0.0 or status != Status.SOLVED):
            if 1e-6 < share < 1 - 1e-6:
                sub.variance_share = share
            return status if forgone <= BOUND_TOLERANCE * scale else Status.UNFINISHED
        if over:
            low, low_gap = share, gap
            high_gap *= 0.5 if last_side > 0 else 1.0
        else:
            high, high_gap = share, gap
            low_gap *= 0.5 if last_side < 0 else 1.0
        last_side = 1 if over else -1
        if math.isnan(high_gap):
            share = sub.variance_share if share == 0.0 else 1.0
        elif high - low < _NARROWEST_BRACKET * high:
            # The solves' own rounding now decides the side, so edge into the safe one.
            nudge = 4 * nudge + _NARROWEST_BRACKET * high
            share = min(high + nudge, 1.0)
        else:
            share = low + (high - low) * low_gap / (low_gap - high_gap)
            share = share if low < share < high else (low + high) / 2
    sub.violation = gap if over else 0.0
    return Status.UNFINISHED
