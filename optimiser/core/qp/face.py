"""Where a point stands in a `Qp`: its variables' segments, its rows' sides, and a face to start from."""

import numpy as np

from optimiser.core.jit import routine
from optimiser.core.numerics.simd import add_multiple, combine_rows
from optimiser.core.qp.kkt import bend, border, solve_column, toggle
from optimiser.core.qp.state import (
    END,
    LOWER,
    SLOPE,
    START,
    UPPER,
    Qp,
    bridge_at,
    kinked_change,
    must_stop,
    row_slope,
)
from optimiser.tolerances import OVERSHOOT, ROW_TOLERANCE

# A starting face takes only elements that keep it well conditioned. Pricing finds the rest.
# The pivot is set against the largest curvature: a nearly riskless asset that is free before any row is active
# would put entries in the inverse so large that the later updates cancel all of its digits.
_SAFE_PIVOT = 1e-7


@routine
def enter_segment(qp: Qp, variable: int, direction: float) -> None:
    """Give a variable the floor, ceiling and kink signs of the segment on that side of its value."""
    x, floor, ceiling = qp.x[variable], qp.lower[variable], qp.upper[variable]
    trade_sign = gross_sign = 0.0
    if qp.has_trade_kinks and variable >= qp.first:
        kink = qp.trade_kink[variable]
        trade_sign = 1.0 if x > kink else -1.0 if x < kink else direction
        floor, ceiling = (max(floor, kink), ceiling) if trade_sign > 0 else (floor, min(ceiling, kink))
    if qp.has_gross_kinks and variable >= qp.first:
        kink = qp.gross_kink[variable]
        gross_sign = 1.0 if x > kink else -1.0 if x < kink else direction
        floor, ceiling = (max(floor, kink), ceiling) if gross_sign > 0 else (floor, min(ceiling, kink))
    qp.cost_slope[variable] = qp.trade_rate[variable] * trade_sign + qp.gross_rate[variable] * gross_sign
    qp.trade_sign[variable], qp.gross_sign[variable] = trade_sign, gross_sign
    if qp.bridges.shape[1] > 0:
        for bridge in range(qp.bridge_count[variable]):
            for edge in qp.bridges[variable, bridge, START : END + 1]:
                is_below = edge < x or (edge == x and direction > 0)
                floor, ceiling = (max(floor, edge), ceiling) if is_below else (floor, min(ceiling, edge))
        bridge = bridge_at(qp, variable, direction)
        lost = qp.own_curvature[variable] if bridge >= 0 else 0.0
        bend(qp, variable, qp.lost_curvature[variable] - lost, True)
        qp.lost_curvature[variable] = lost
        qp.bridge_slope[variable] = qp.bridges[variable, bridge, SLOPE] if bridge >= 0 else 0.0
    qp.floor[qp.rows + variable], qp.ceiling[qp.rows + variable] = floor, ceiling


@routine
def rebuild_segment(qp: Qp, variable: int) -> None:
    """After its bridges have changed. On a kink it keeps its side, which the face's rows rest on."""
    sign = qp.trade_sign[variable] if qp.x[variable] == qp.trade_kink[variable] else 0.0
    enter_segment(qp, variable, sign or qp.gross_sign[variable] or 1.0)


@routine
def evaluate_rows(qp: Qp, rows: int) -> None:
    """Compute the first `rows` rows' values afresh."""
    value, x = qp.value, qp.x
    combine_rows(value, x, qp.coefficients, qp.size, rows)
    add_multiple(value, 1.0, qp.offset, rows)
    if qp.has_trade_kinks or qp.has_gross_kinks:
        traded = gross = cost = 0.0
        for variable in range(qp.first, qp.size):
            trade = kinked_change(0.0, x[variable], qp.trade_kink[variable])
            size = kinked_change(0.0, x[variable], qp.gross_kink[variable])
            traded, gross = traded + trade, gross + size
            cost += qp.trade_rate[variable] * trade + qp.gross_rate[variable] * size
        for row in range(qp.hard_rows):
            value[row] += row_slope(qp, row, traded, gross, cost)
    qp.work += qp.size * rows


@routine
def place_rows(qp: Qp) -> None:
    """Find which side of its limits each inactive row is on, and price it accordingly.

    While a hard row is broken, the broken rows cost 1 a unit and the soft rows are ignored.
    """
    value, floor, ceiling, multiplier, slot = qp.value, qp.floor, qp.ceiling, qp.multiplier, qp.slot
    terms = qp.row_terms
    violation = 0.0
    for row in range(qp.hard_rows):
        if slot[row] < 0:
            lower, upper = terms[LOWER, row], terms[UPPER, row]
            if value[row] > upper + ROW_TOLERANCE:
                violation += value[row] - upper
                floor[row], ceiling[row], multiplier[row] = upper, np.inf, 1.0
            elif value[row] < lower - ROW_TOLERANCE:
                violation += lower - value[row]
                floor[row], ceiling[row], multiplier[row] = -np.inf, lower, -1.0
            else:
                floor[row], ceiling[row], multiplier[row] = lower, upper, 0.0
    qp.violation = violation
    soft_price = qp.soft_price
    for row in range(qp.hard_rows, qp.rows):
        if slot[row] < 0:
            above, price = value[row] > 0.0, soft_price[row] if violation == 0.0 else 0.0
            floor[row] = 0.0 if above and price > 0.0 else -np.inf
            ceiling[row] = 0.0 if not above and price > 0.0 else np.inf
            multiplier[row] = price if above else 0.0


@routine
def admit(qp: Qp, start: int) -> None:
    """Take in the variables from `start` on, freeing those inside a segment. From 0, the face is built anew.

    Any point within the variables' bounds will do. Variables added to a standing face must be zero.
    """
    rows, slot, image = qp.rows, qp.slot, qp.image
    if start == 0:
        qp.slots = 0
        for row in range(rows):
            slot[row] = -1
        evaluate_rows(qp, rows)
        place_rows(qp)
    stiffest = 0.0
    for variable in range(qp.size):
        stiffest = max(stiffest, qp.hessian[variable, variable])
    for variable in range(start, qp.size):
        element = rows + variable
        slot[element] = -1
        enter_segment(qp, variable, 1.0)
        inside = qp.floor[element] < qp.x[variable] < qp.ceiling[element]
        if inside and qp.hessian[variable, variable] > _SAFE_PIVOT * stiffest and not must_stop(qp):
            pivot = border(qp, element, image)
            if pivot > _SAFE_PIVOT * stiffest:
                toggle(qp, element, pivot)
    if start > 0:
        return
    free = qp.slots
    for row in range(qp.hard_rows):
        gap = min(
            abs(qp.value[row] - qp.row_terms[LOWER, row]), abs(qp.value[row] - qp.row_terms[UPPER, row])
        )
        if gap <= ROW_TOLERANCE and qp.slots < 2 * free:
            pivot = border(qp, row, image)
            size_alone = 0.0
            for own in range(free):
                variable = qp.element_in[own] - rows
                size_alone += qp.column[own] ** 2 / qp.hessian[variable, variable]
            if -pivot > _SAFE_PIVOT * size_alone > 0.0:
                toggle(qp, row, pivot)
                qp.floor[row], qp.ceiling[row] = -np.inf, np.inf


@routine
def has_drifted(qp: Qp) -> bool:
    """Whether rounding has moved a hard row off the side or the limit where the method believes it to be."""
    evaluate_rows(qp, qp.hard_rows)
    allowed = 3 * ROW_TOLERANCE
    for row in range(qp.hard_rows):
        value = qp.value[row]
        if qp.slot[row] >= 0:
            if (
                not min(abs(value - qp.row_terms[LOWER, row]), abs(value - qp.row_terms[UPPER, row]))
                <= allowed
            ):
                return True
        elif not qp.floor[row] - allowed <= value <= qp.ceiling[row] + allowed:
            return True
    return False


@routine
def undo_drift(qp: Qp) -> bool:
    """Move the free variables so that the active rows are on their limits again. False if one would not fit."""
    evaluate_rows(qp, qp.rows)
    element_in, value, column, image, terms = qp.element_in, qp.value, qp.column, qp.image, qp.row_terms
    for own in range(qp.slots):
        element = element_in[own]
        column[own] = 0.0
        if element < qp.hard_rows:
            below, above = terms[LOWER, element] - value[element], terms[UPPER, element] - value[element]
            column[own] = below if abs(below) < abs(above) else above
        elif element < qp.rows:
            column[own] = -value[element]
    solve_column(qp, image)
    fits = True
    for own in range(qp.slots):
        element = element_in[own]
        if element >= qp.rows:
            value[element] += image[own]
            fits &= qp.floor[element] - OVERSHOOT <= value[element] <= qp.ceiling[element] + OVERSHOOT
    evaluate_rows(qp, qp.rows)
    return fits and not has_drifted(qp)
