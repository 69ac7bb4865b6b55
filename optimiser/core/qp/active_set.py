"""A primal active-set method for `Qp`. It starts from any point, and ends with multipliers that prove the outcome.

It alternates two moves: a Newton step to the best point of the face, and the release of the variable or row
whose slope is steepest. Either may be blocked by an element, which then joins the active set. While hard rows
are broken the same moves minimise the violation instead, with H only shaping the direction.
"""

from enum import IntEnum

import numpy as np

from optimiser.core.jit import routine
from optimiser.core.numerics.simd import add_multiple, combine_rows
from optimiser.core.qp.face import admit, enter_segment, has_drifted, place_rows, undo_drift
from optimiser.core.qp.kkt import border, exchange, solve_column, toggle
from optimiser.core.qp.pricing import steepest, update_gradient
from optimiser.core.qp.state import LOWER, UPPER, Qp, must_stop, row_slope
from optimiser.tolerances import OVERSHOOT

_NOISE_MARGIN = 100.0
_CHUNK = 32
_FAR = 1e30
_NEWTON_STEPS_BEFORE_REBUILD = 5
_MOST_REBUILDS = 20
_STALLS_BEFORE_SHUFFLING = 30


class Status(IntEnum):
    SOLVED = 0
    INFEASIBLE = 1
    UNBOUNDED = 2  # a ratio with positive excess return and no risk
    UNFINISHED = 3  # stopped by the clock or by rounding: the point may be usable, but proves nothing
    AT_LEVERAGE_LIMIT = 4  # solved, but only because positions were not allowed to grow further


@routine
def _any_reach_a_limit(qp: Qp, start: int, stop: int, step: float) -> bool:
    """A test with no branches, so that it vectorises and the ratio test can pass over most scenarios."""
    value, rate, floor, ceiling = qp.value[start:], qp.rate[start:], qp.floor[start:], qp.ceiling[start:]
    count = 0
    for index in range(stop - start):
        reached = value[index] + step * rate[index]
        count += (reached >= ceiling[index]) | (reached <= floor[index])
    return count > 0


@routine
def _ratio_test(qp: Qp, released: int, limit: float) -> tuple[float, int]:
    """The longest step along `qp.rate` up to `limit`, and the element that ends it, or -1."""
    rate, value, floor, ceiling, element_in = qp.rate, qp.value, qp.floor, qp.ceiling, qp.element_in
    # Active rows should stand still. What they do instead is rounding, and a row that depends on them shares it.
    noise = 0.0
    for own in range(qp.slots):
        if element_in[own] < qp.rows and element_in[own] != released:
            noise = max(noise, _NOISE_MARGIN * abs(rate[element_in[own]]))
    elements, step, blocker = qp.rows + qp.size, limit, -1
    for choosing in (False, True):
        for start in range(0, elements, _CHUNK):
            stop = min(start + _CHUNK, elements)
            if not _any_reach_a_limit(qp, start, stop, step):
                continue
            for element in range(start, stop):
                speed = abs(rate[element])
                room = max(ceiling[element] - value[element], 0.0)
                room = room if rate[element] > 0.0 else max(value[element] - floor[element], 0.0)
                if choosing:
                    blocker = element if room <= step * speed and speed > abs(rate[blocker]) else blocker
                elif speed > noise and room + OVERSHOOT < step * speed:
                    step, blocker = (room + OVERSHOOT) / speed, element
        if blocker < 0:
            return step, blocker
    wall = ceiling[blocker] if rate[blocker] > 0.0 else floor[blocker]
    return max((wall - value[blocker]) / rate[blocker], 0.0), blocker


@routine
def _move(qp: Qp, scale: float, released: int, direction: float, limit: float) -> tuple[float, int]:
    """Step along `scale` x `qp.image`, up to `limit`. Returns the step and the element that blocked it, or -1.

    `released` is the element being released, or -1; if it is a variable, `direction` is its rate.
    """
    rows, size, rate, value, floor, ceiling = qp.rows, qp.size, qp.rate, qp.value, qp.floor, qp.ceiling
    image, slot, coefficients = qp.image, qp.slot, qp.coefficients
    trade_sign, gross_sign, cost_slope = qp.trade_sign, qp.gross_sign, qp.cost_slope
    traded = gross = cost = 0.0
    for variable in range(size):
        element = rows + variable
        speed = direction if element == released else 0.0
        rate[element] = speed = scale * image[slot[element]] if slot[element] >= 0 else speed
        traded += speed * trade_sign[variable]
        gross += speed * gross_sign[variable]
        cost += speed * cost_slope[variable]
    combine_rows(rate, rate[rows:], coefficients, size, rows)
    for row in range(qp.hard_rows):
        rate[row] += row_slope(qp, row, traded, gross, cost)

    step, blocker = _ratio_test(qp, released, limit)
    if step >= _FAR:
        return _FAR, -1
    add_multiple(value, step, rate, rows + size)
    if blocker >= rows:
        value[blocker] = ceiling[blocker] if rate[blocker] > 0.0 else floor[blocker]
    elif blocker >= 0:
        floor[blocker], ceiling[blocker] = -np.inf, np.inf
    qp.work += (size + 6) * rows + 300
    return step, blocker


@routine
def _shift_multipliers(qp: Qp, scale: float) -> float:
    """Add the rows' part of `scale` x `qp.image` to the multipliers.

    Returns the largest entry of the variables' part, which is zero at a corner.
    """
    element_in, image, multiplier = qp.element_in, qp.image, qp.multiplier
    largest, active_rows = 0.0, 0
    for own in range(qp.slots):
        if element_in[own] < qp.rows:
            multiplier[element_in[own]] += scale * image[own]
            active_rows += 1
        else:
            largest = max(largest, abs(image[own]))
    return largest if 2 * active_rows < qp.slots else 0.0


@routine
def _newton_step(qp: Qp, repeats: int) -> tuple[bool, bool]:
    """Head for the best point of the face. Returns whether the inverse is sound and whether the face changed."""
    solve_column(qp, qp.image)
    length = _shift_multipliers(qp, 1.0)
    feasible = qp.violation == 0.0
    # The violation is linear, so a step goes on until it is blocked. Take one only once fresh multipliers
    # have shown that the slope is real.
    if length == 0.0 or (not feasible and repeats == 0):
        return True, False
    scale, limit = (1.0, 1.0) if feasible else (1.0 / length, _FAR)
    step, blocker = _move(qp, scale, -1, 0.0, limit)
    if blocker < 0:
        return step < _FAR, False
    pivot = border(qp, blocker, qp.image)
    if not pivot < 0.0:
        return False, False
    toggle(qp, blocker, pivot)
    return True, True


@routine
def _release(qp: Qp, element: int, direction: float, slope: float) -> float:
    """Move an element off its limit. Returns the step, or -1 if the inverse is unsound."""
    is_row, feasible = element < qp.rows, qp.violation == 0.0
    if not is_row:
        enter_segment(qp, element - qp.rows, direction)
    elif element < qp.hard_rows:
        qp.floor[element], qp.ceiling[element] = qp.row_terms[LOWER, element], qp.row_terms[UPPER, element]
    elif feasible:
        qp.floor[element], qp.ceiling[element] = (0.0, np.inf) if direction > 0 else (-np.inf, 0.0)
    curvature = max(border(qp, element, qp.image), 0.0)
    scale = direction if is_row else -direction
    limit = -slope / curvature if feasible and curvature * _FAR > -slope else _FAR
    step, blocker = _move(qp, scale, element, direction, limit)
    if step >= _FAR:
        return -1.0
    if feasible:
        _shift_multipliers(qp, scale * step)
    if blocker == element:
        return step
    if is_row:
        qp.multiplier[element] = qp.soft_price[element] if element >= qp.hard_rows and direction > 0 else 0.0
    if blocker < 0:
        toggle(qp, element, curvature)
    elif not exchange(qp, element, curvature, blocker):
        return -1.0
    return step


@routine
def minimise(qp: Qp) -> Status:
    """Solve from the standing face. `INFEASIBLE` leaves multipliers that prove it."""
    repeats = stalls = rebuilds = 0
    for iteration in range(1, 2000 + 200 * qp.size + 20 * qp.rows):
        if must_stop(qp):
            break
        sound = True
        if not update_gradient(qp) <= qp.tolerance:
            sound, changed = _newton_step(qp, repeats)
            repeats = 0 if changed else repeats + 1
        else:
            element, direction, slope = steepest(qp, iteration if stalls > _STALLS_BEFORE_SHUFFLING else 0)
            if element >= 0:
                step = _release(qp, element, direction, slope)
                sound, repeats = step >= 0.0, 0
                stalls = 0 if step > OVERSHOOT else stalls + 1
            elif has_drifted(qp):
                sound = undo_drift(qp)
            else:
                return Status.SOLVED if qp.violation == 0.0 else Status.INFEASIBLE
        if not sound or repeats > _NEWTON_STEPS_BEFORE_REBUILD:
            rebuilds += 1
            for variable in range(qp.size):
                x = qp.x[variable] if np.isfinite(qp.x[variable]) else 0.0
                qp.x[variable] = min(max(x, qp.lower[variable]), qp.upper[variable])
            admit(qp, 0)
            repeats = 0
            if rebuilds > _MOST_REBUILDS:
                break
        elif qp.violation > 0.0:
            place_rows(qp)
    if has_drifted(qp):
        qp.violation = max(qp.violation, 1.0)
    return Status.UNFINISHED
