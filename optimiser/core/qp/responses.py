"""What the variables of a `LowRank` programme do at given prices, and whether any values could keep its rows."""

import numpy as np

from optimiser.arrays import Vector
from optimiser.core.jit import routine
from optimiser.core.numerics.kinks import least_of_kinked
from optimiser.core.numerics.simd import dot
from optimiser.core.qp.low_rank import LowRank
from optimiser.core.qp.state import COST, END, GROSS, LOWER, SLOPE, START, TRADE, UPPER, Qp, kinked_change
from optimiser.tolerances import ROW_TOLERANCE, SLOPE_TOLERANCE


@routine
def kink_prices_of(qp: Qp, multipliers: Vector) -> tuple[float, float, float]:
    terms = qp.row_terms
    return (
        dot(multipliers, terms[TRADE], qp.rows),
        dot(multipliers, terms[GROSS], qp.rows),
        dot(multipliers, terms[COST], qp.rows),
    )


@routine
def _least(qp: Qp, variable: int, slope: float, curvature: float, trade: float, gross: float) -> float:
    trade_kink, gross_kink = qp.trade_kink[variable], qp.gross_kink[variable]
    if trade_kink < gross_kink:
        return least_of_kinked(slope, curvature, trade_kink, trade, gross_kink, gross)
    return least_of_kinked(slope, curvature, gross_kink, gross, trade_kink, trade)


@routine
def _best_value(
    qp: Qp, low: LowRank, variable: int, slope: float, trade: float, gross: float
) -> tuple[float, float]:
    """And its give. The function is convex, so the answer lies on the first bridge, or before it, that slopes up."""
    curvature, floor, ceiling = (
        low.curvature[variable] + low.pull[variable],
        qp.lower[variable],
        qp.upper[variable],
    )
    for bridge in range(qp.bridge_count[variable]):
        own, flatter = qp.bridges[variable, bridge], curvature - qp.own_curvature[variable]
        x = _least(qp, variable, slope + own[SLOPE], flatter, trade, gross)
        if x <= own[START]:
            ceiling = min(ceiling, own[START])
            break
        if x < own[END]:
            slope, curvature = slope + own[SLOPE], flatter
            break
        floor = max(floor, own[END])
    x = _least(qp, variable, slope, curvature, trade, gross)
    is_pinned = (x == qp.trade_kink[variable] and trade > 0.0) or (
        x == qp.gross_kink[variable] and gross > 0.0
    )
    give = 1.0 / curvature if floor < x < ceiling and not is_pinned else 0.0
    return min(max(min(max(x, floor), ceiling), qp.lower[variable]), qp.upper[variable]), give


@routine
def respond(qp: Qp, low: LowRank, step: float) -> float:
    """Set each variable at the prices this far along the step. Returns what that adds to the dual's derivative."""
    factors, total = low.roots.shape[1], 0.0
    trade_rate, gross_rate, cost_rate = kink_prices_of(qp, low.step[factors:])
    trade_price, gross_price, cost_price = kink_prices_of(qp, low.prices[factors:])
    qp.trade_price, qp.gross_price = (
        max(trade_price + step * trade_rate, 0.0),
        max(gross_price + step * gross_rate, 0.0),
    )
    qp.cost_price = max(cost_price + step * cost_rate, 0.0) + qp.cost_weight
    has_kinks = qp.has_trade_kinks or qp.has_gross_kinks
    for variable in range(qp.size):
        slope = (
            low.slope[variable] + step * low.slope_rate[variable] - low.pull[variable] * low.centre[variable]
        )
        trade = qp.trade_price + qp.cost_price * qp.trade_rate[variable]
        gross = qp.gross_price + qp.cost_price * qp.gross_rate[variable]
        x, low.give[variable] = _best_value(qp, low, variable, slope, trade, gross)
        qp.x[variable], last = x, low.last_x[variable]
        total += low.slope_rate[variable] * (x - last)
        if has_kinks:
            trade_kink, gross_kink = qp.trade_kink[variable], qp.gross_kink[variable]
            total += (trade_rate + cost_rate * qp.trade_rate[variable]) * kinked_change(last, x, trade_kink)
            total += (gross_rate + cost_rate * qp.gross_rate[variable]) * kinked_change(last, x, gross_kink)
            trade_sign, gross_sign = 1.0 if x > trade_kink else -1.0, 1.0 if x > gross_kink else -1.0
            qp.trade_sign[variable], qp.gross_sign[variable] = trade_sign, gross_sign
            qp.cost_slope[variable] = (
                qp.trade_rate[variable] * trade_sign + qp.gross_rate[variable] * gross_sign
            )
    qp.work += 40 * qp.size
    return total


@routine
def proves_infeasible(qp: Qp, multipliers: Vector) -> bool:
    """Whether this mix of the rows is broken at all values of the variables. If so, it becomes the proof in `qp`."""
    terms, size, total = qp.row_terms, 0.0, 0.0
    for row in range(qp.rows):
        if multipliers[row] != 0.0:
            size = max(size, abs(multipliers[row]))
            total += multipliers[row] * (
                qp.offset[row] - terms[UPPER if multipliers[row] > 0.0 else LOWER, row]
            )
    if not (size > 0.0 and total > -np.inf):
        return False
    trade_price, gross_price, cost_price = kink_prices_of(qp, multipliers)
    noise = abs(total)
    for variable in range(qp.size):
        slope = dot(multipliers, qp.coefficients[variable], qp.rows)
        trade = trade_price + cost_price * qp.trade_rate[variable]
        gross = gross_price + cost_price * qp.gross_rate[variable]
        x = min(
            max(_least(qp, variable, slope, 1e-100, trade, gross), qp.lower[variable]), qp.upper[variable]
        )
        least = slope * x + trade * kinked_change(0.0, x, qp.trade_kink[variable])
        least += gross * kinked_change(0.0, x, qp.gross_kink[variable])
        total, noise = total + least, noise + abs(least)
    qp.work += (qp.rows + 30) * qp.size
    if not total > 10 * ROW_TOLERANCE * size + 1e-13 * noise:
        return False
    for row in range(qp.rows):
        qp.multiplier[row] = multipliers[row] / size
    qp.trade_price, qp.gross_price, qp.cost_price = kink_prices_of(qp, qp.multiplier)
    qp.violation, qp.tolerance = total / size, 1e-3 * SLOPE_TOLERANCE
    return True
