"""Market impact, k |trade| ** power, as the active-set method can take it: a kink and a parabola for each asset.

With a power of 2 that is exact. With 1.5 it has the true slope at a trade of the size of the asset's pivot, and
the pivots follow the solution until duality shows that nothing is lost.
"""

import math

from optimiser.core.convex.subproblem import Subproblem
from optimiser.core.jit import routine
from optimiser.core.qp.kkt import bend

# A curvature within this factor of the true one is kept, since a change costs as much as a pivot.
_CLOSE_ENOUGH = 1.25
_LEAST_PIVOT = 1e-10
_TOLERANCE = 1e-13


@routine
def fit_impact(sub: Subproblem, fitted: int) -> None:
    """Add it to a fresh linear term, and to any Hessian. So many variables have a parabola from the last time."""
    model, qp, weight = sub.model, sub.qp, sub.emphasis[-1]
    for variable in range(qp.first, qp.size):
        asset, is_admitted = sub.asset[variable], variable < fitted
        rate, kink = model.impact[asset], qp.trade_kink[variable]
        before, curvature = sub.impact_curvature[variable] if is_admitted else 0.0, 2 * weight * rate
        if model.impact_power != 2.0 and curvature > 0.0:
            if not is_admitted and qp.x[variable] != kink:
                sub.pivots[asset] = max(abs(qp.x[variable] - kink), _LEAST_PIVOT)
            root = math.sqrt(sub.pivots[asset])
            curvature = 0.75 * weight * rate / root
            curvature = (
                before if curvature / _CLOSE_ENOUGH < before < curvature * _CLOSE_ENOUGH else curvature
            )
            qp.trade_rate[variable] = (
                model.trade_rate[asset] + 1.5 * rate * root - curvature / weight * root**2
            )
            qp.cost_slope[variable] = qp.trade_rate[variable] * qp.trade_sign[variable]
            qp.cost_slope[variable] += qp.gross_rate[variable] * qp.gross_sign[variable]
        if not sub.is_low_rank:
            bend(qp, variable, curvature - before, is_admitted)
        sub.impact_curvature[variable] = curvature
        qp.linear[variable] -= curvature * kink


@routine
def impact_fits(sub: Subproblem) -> bool:
    """Whether the solution is that of the true cost. Moves the pivots."""
    model, qp, weight, gap = sub.model, sub.qp, sub.emphasis[-1], 0.0
    if model.impact_power == 2.0 or weight == 0.0:
        return True
    for variable in range(qp.first, qp.size):
        asset, trade = sub.asset[variable], abs(qp.x[variable] - qp.trade_kink[variable])
        if model.impact[asset] > 0.0:
            slope = (
                qp.trade_rate[variable]
                - model.trade_rate[asset]
                + sub.impact_curvature[variable] / weight * trade
            )
            # The square roots of the trade, and of the one at which the true cost has this slope.
            root, implied = math.sqrt(trade), slope / (1.5 * model.impact[asset])
            gap += weight * model.impact[asset] * (root - implied) ** 2 * (root + implied / 2)
            pivot = trade if trade > sub.pivots[asset] else implied**2 if trade > 0.0 else implied**2 / 8
            sub.pivots[asset] = max(pivot, _LEAST_PIVOT)
    size = 0.0
    for figure in range(len(sub.figures)):
        size += sub.emphasis[figure] * (abs(sub.figures[figure]) + 1e-3)
    return gap <= _TOLERANCE * size


@routine
def impact_stiffness(sub: Subproblem, asset: int, trade: float) -> float:
    """The curvature of the parabola that costs what a trade of this size does."""
    model = sub.model
    scale = 1.0 if model.impact_power == 2.0 else 1.0 / math.sqrt(max(abs(trade), 1e-5))
    return float(2 * sub.emphasis[-1] * model.impact[asset] * scale) if sub.qp.violation == 0.0 else 0.0
