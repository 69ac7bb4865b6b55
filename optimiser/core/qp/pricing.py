"""The optimality conditions of a `Qp`: the slopes at its point, and the steepest way down."""

import math

import numpy as np

from optimiser.core.jit import routine
from optimiser.core.numerics.simd import combine_rows, dot
from optimiser.core.qp.state import COST, GROSS, LOWER, SLOPE, TRADE, UPPER, Qp, bridge_at
from optimiser.tolerances import SLOPE_TOLERANCE

_ROUNDING = 4e-15


@routine
def update_gradient(qp: Qp) -> float:
    """Refresh the reduced costs and prices from the data; return the largest slope left on the face.

    Leaves the face's negated slopes in `qp.column`.
    """
    size, rows, x, reduced, multiplier = qp.size, qp.rows, qp.x, qp.reduced, qp.multiplier
    hessian, coefficients, linear, terms = qp.hessian, qp.coefficients, qp.linear, qp.row_terms
    feasible = qp.violation == 0.0
    combine_rows(reduced, x, hessian, size if feasible else 0, size)
    largest, spread, widest = qp.soft_slope if feasible else 1.0, 0.0, 0.0
    if feasible:
        for variable in range(size):
            widest = max(widest, hessian[variable, variable])
            if x[variable] != 0.0:
                spread += abs(x[variable]) * math.sqrt(max(hessian[variable, variable], 0.0))
                largest = max(
                    largest, abs(reduced[variable]), abs(linear[variable]), abs(qp.bridge_slope[variable])
                )
            reduced[variable] += linear[variable] + qp.bridge_slope[variable]
    trade_price, gross_price, cost_price = 0.0, 0.0, qp.cost_weight if feasible else 0.0
    for row in range(qp.hard_rows):
        trade_price += multiplier[row] * terms[TRADE, row]
        gross_price += multiplier[row] * terms[GROSS, row]
        cost_price += multiplier[row] * terms[COST, row]
    qp.trade_price, qp.gross_price, qp.cost_price = trade_price, gross_price, cost_price
    cost_slope = qp.cost_slope
    slot, trade_sign, gross_sign, column = qp.slot, qp.trade_sign, qp.gross_sign, qp.column
    for own in range(qp.slots):
        column[own] = 0.0
    left = pull = 0.0
    for variable in range(size):
        from_rows = dot(multiplier, coefficients[variable], rows)
        reduced[variable] += from_rows
        if slot[rows + variable] >= 0:
            slope = (
                reduced[variable] + trade_price * trade_sign[variable] + gross_price * gross_sign[variable]
            )
            slope += cost_price * cost_slope[variable]
            column[slot[rows + variable]] = -slope
            left = np.inf if math.isnan(slope) else max(left, abs(slope))
            pull = max(pull, abs(from_rows) + abs(cost_price * cost_slope[variable]))
    noise = spread * math.sqrt(widest) + pull + abs(trade_price) + abs(gross_price)
    qp.tolerance = SLOPE_TOLERANCE * largest + _ROUNDING * noise + 1e-22
    qp.work += size * (size + rows) + 300
    return left


@routine
def kinked_slopes(
    reduced: float, at: float, trade_kink: float, trade: float, gross_kink: float, gross: float
) -> tuple[float, float]:
    """The Lagrangian's slope as a weight goes up from `at`, and as it goes down, with each kink at its price."""
    up = (trade if at >= trade_kink else -trade) + (gross if at >= gross_kink else -gross)
    down = (trade if at <= trade_kink else -trade) + (gross if at <= gross_kink else -gross)
    return up + reduced, down - reduced


@routine
def _bridge_change(qp: Qp, variable: int, direction: float) -> float:
    """How a variable's derivative on one side differs from that in its present segment."""
    bridge, x = bridge_at(qp, variable, direction), qp.x[variable]
    there = qp.bridges[variable, bridge, SLOPE] - qp.own_curvature[variable] * x if bridge >= 0 else 0.0
    return float(there - (qp.bridge_slope[variable] - qp.lost_curvature[variable] * x))


@routine
def steepest(qp: Qp, shuffle: int) -> tuple[int, float, float]:
    """The element to release (-1 if none helps), its direction and its slope.

    A positive `shuffle` scrambles the choice among those that help, which breaks cycles at a degenerate corner.
    """
    rows, x, reduced, slot, terms = qp.rows, qp.x, qp.reduced, qp.slot, qp.row_terms
    lower, upper, inverse, element_in = qp.lower, qp.upper, qp.inverse, qp.element_in
    value, multiplier, has_kinks = qp.value, qp.multiplier, qp.has_trade_kinks or qp.has_gross_kinks
    best, best_direction, best_slope, best_merit = -1, 0.0, 0.0, 0.0
    for index in range(qp.size + qp.slots):
        up = down = np.inf
        if index < qp.size:
            element = rows + index
            if slot[element] >= 0:
                continue
            up, down = reduced[index], -reduced[index]
            if has_kinks and index >= qp.first:
                trade = qp.trade_price + qp.cost_price * qp.trade_rate[index]
                gross = qp.gross_price + qp.cost_price * qp.gross_rate[index]
                up, down = kinked_slopes(
                    up, x[index], qp.trade_kink[index], trade, qp.gross_kink[index], gross
                )
            if qp.bridge_count[index] > 0 and qp.violation == 0.0:
                up, down = up + _bridge_change(qp, index, 1.0), down - _bridge_change(qp, index, -1.0)
            up, down = up if x[index] < upper[index] else np.inf, down if x[index] > lower[index] else np.inf
        else:
            element = element_in[index - qp.size]
            if element >= rows:
                continue
            if element >= qp.hard_rows:
                up = (qp.soft_price[element] if qp.violation == 0.0 else 0.0) - multiplier[element]
                down = multiplier[element]
            elif terms[LOWER, element] < terms[UPPER, element]:
                if value[element] - terms[LOWER, element] < terms[UPPER, element] - value[element]:
                    up = -multiplier[element]
                else:
                    down = multiplier[element]
        slope = min(up, down)
        if slope >= -qp.tolerance:
            continue
        merit = -slope
        if shuffle > 0:
            merit = 1.0 + (element + 1) * shuffle * 2654435761 % 1000003
        elif element < rows:
            length, row_slot = 1e-30, slot[element]
            for own in range(qp.slots):
                length += inverse[row_slot, own] ** 2 if element_in[own] >= rows else 0.0
            merit /= math.sqrt(length)
        if merit > best_merit:
            best, best_direction, best_slope, best_merit = element, 1.0 if up < down else -1.0, slope, merit
    return best, best_direction, best_slope
