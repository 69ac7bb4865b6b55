"""Drawdowns by cutting planes.

Choosing the dates of a tail, and a peak before each, gives a linear function that is nowhere above the risk. The risk
is the greatest of those, so a few of them serve for a solve, and any of them for a bound.
"""

import numpy as np

from optimiser.arrays import Vector
from optimiser.core.convex.subproblem import Subproblem, has_variable
from optimiser.core.jit import routine
from optimiser.core.numerics.series import linear_risk
from optimiser.core.numerics.simd import combine_rows, dot
from optimiser.core.qp.face import place_rows
from optimiser.problem.kinds import Shape

_TOLERANCE, _NOISE = 1e-10, 1e-12
# With no more rows than this to spare, each new cut would push out one that is needed.
_FEWEST_SPARE = 8
FITS, CUT, FULL = range(3)


@routine
def _weigh_dates(sub: Subproblem, risk: int, sums: Vector, weights: Vector) -> None:
    """The multiple of each running sum in the cut that touches the risk at these."""
    tail = sub.model.tails[risk]
    linear_risk(Shape.DRAWDOWN.value, sums, tail, sub.losses, sub.labels)
    for date in range(len(sums)):
        weights[date] = 0.0
    for rank in range(min(int(tail) + 1, len(sums))):
        weights[sub.labels[rank]] = -min(tail - rank, 1.0) / tail
    peak, peak_date = 0.0, -1
    for date in range(len(sums)):
        if sums[date] >= peak:
            peak, peak_date = sums[date], date
        if peak_date >= 0:
            weights[peak_date] -= weights[date]


@routine
def _slackest_row(sub: Subproblem, risk: int) -> int:
    qp, best, spare = sub.qp, -1, 0
    for row in range(qp.hard_rows + sub.model.first_row[risk] + 1, qp.hard_rows + sub.model.last_row[risk]):
        if qp.slot[row] < 0:
            best, spare = row if best < 0 or qp.value[row] < qp.value[best] else best, spare + 1
    return best if spare > _FEWEST_SPARE else -1


@routine
def add_cuts(sub: Subproblem) -> int:
    """For each drawdown that its cuts understate at the point just measured. The face stands."""
    model, qp, own, outcome = sub.model, sub.qp, -1, FITS
    for risk in range(len(model.shapes)):
        own += has_variable(model, risk)
        if model.shapes[risk] != Shape.DRAWDOWN or sub.emphasis[risk] == 0.0:
            continue
        if sub.figures[risk] * (1 - _TOLERANCE) <= qp.x[own] + _NOISE:
            continue
        row = _slackest_row(sub, risk)
        if row < 0:
            return FULL
        first, last = model.first_scenario[risk], model.last_scenario[risk]
        weights, cut = sub.date_weights[first:last], sub.cuts[row - qp.hard_rows - model.soft_scenarios]
        _weigh_dates(sub, risk, sub.series[first:last], weights)
        combine_rows(cut, weights, model.by_date[first:last], last - first, len(cut))
        qp.offset[row] = dot(weights, model.scenario_offsets[first:last], last - first)
        for variable in range(qp.first, qp.size):
            qp.coefficients[variable, row] = cut[np.uint64(sub.asset[variable])]
        qp.value[row], outcome = sub.figures[risk] - qp.x[own], CUT
        qp.work += int(2 * model.tails[risk] + 2) * len(cut) + (20 + len(cut) // 32) * len(weights)
    if outcome == CUT:
        place_rows(qp)
    return outcome
