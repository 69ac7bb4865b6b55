"""Newton's method on the dual of a `LowRank` programme. Its cost is linear in the number of variables.

The dual is concave and piecewise quadratic, so full steps end it once the right variables are free. A variable with no
curvature of its own is pulled towards a centre, which follows it while the pull fades (the proximal point method).
"""

import math

import numpy as np

from optimiser.core.jit import routine
from optimiser.core.numerics.simd import add_multiple, dot
from optimiser.core.qp.active_set import Status
from optimiser.core.qp.face import evaluate_rows
from optimiser.core.qp.low_rank import (
    LowRank,
    factorise,
    hessian_entry,
    solve_backward,
    solve_forward,
    update_gram,
)
from optimiser.core.qp.responses import proves_infeasible, respond
from optimiser.core.qp.state import LOWER, UPPER, Qp, must_stop
from optimiser.tolerances import ROW_TOLERANCE, SLOPE_TOLERANCE

_FLAT = 1e-6  # a typical asset's curvature is 1
_FIRST_PULL, _LEAST_PULL, _FADING = 1e-2, 1e-8, 0.03
_MOST_CENTRES, _MOST_STEPS, _MOST_TRIALS = 60, 300, 60
_STEPS_BEFORE_DOUBT = 3


@routine
def _expose(qp: Qp, low: LowRank) -> None:
    """Put the factors' prices that the variables imply in `gradient`."""
    factors = low.roots.shape[1]
    for factor in range(factors):
        low.gradient[factor] = 0.0
    for variable in range(qp.size):
        if qp.x[variable] != 0.0:
            add_multiple(
                low.gradient, low.root_weight * qp.x[variable], low.roots[low.asset[variable]], factors
            )


@routine
def _rate_slopes(qp: Qp, low: LowRank) -> None:
    factors = low.roots.shape[1]
    of_rows = low.step[factors:]
    for variable in range(qp.size):
        rate = low.root_weight * dot(low.roots[low.asset[variable]], low.step, factors)
        low.slope_rate[variable] = rate + dot(qp.coefficients[variable], of_rows, qp.rows)
        low.last_x[variable] = qp.x[variable]
    qp.work += qp.size * (2 * len(low.step) + 20)


@routine
def _start(qp: Qp, low: LowRank) -> None:
    """From the variables' values and the last multipliers."""
    factors = low.roots.shape[1]
    _expose(qp, low)
    for price in range(len(low.step)):
        is_usable = price < factors or (qp.violation == 0.0 and math.isfinite(qp.multiplier[price - factors]))
        last = low.gradient[price] if price < factors else qp.multiplier[price - factors]
        low.step[price] = low.prices[price] = last if is_usable else 0.0
    _rate_slopes(qp, low)
    for variable in range(qp.size):
        low.slope[variable], low.centre[variable] = (
            qp.linear[variable] + low.slope_rate[variable],
            qp.x[variable],
        )


@routine
def _side(qp: Qp, low: LowRank, row: int) -> float:
    """1 for a row that is at or over its upper limit, -1 for its lower, and 0 for one with room."""
    price, terms = low.prices[low.roots.shape[1] + row], qp.row_terms
    if price != 0.0:
        return 1.0 if price > 0.0 else -1.0
    return 1.0 if qp.value[row] >= terms[UPPER, row] else -1.0 if qp.value[row] <= terms[LOWER, row] else 0.0


@routine
def _update_gradient(qp: Qp, low: LowRank) -> float:
    """And the prices that may move, and `qp.tolerance`. Returns the largest miss, in units of what is allowed."""
    factors, gradient = low.roots.shape[1], low.gradient
    _expose(qp, low)
    evaluate_rows(qp, qp.rows)
    of_factors = of_rows = largest = 0.0
    low.moving_count = 0
    for price in range(len(gradient)):
        side = 1.0 if price < factors else _side(qp, low, price - factors)
        if price < factors:
            gradient[price] -= low.prices[price]
            of_factors += gradient[price] ** 2
        else:
            limit = qp.row_terms[UPPER if side > 0.0 else LOWER, price - factors]
            gradient[price] = qp.value[price - factors] - limit if side != 0.0 else 0.0
            of_rows = max(of_rows, abs(gradient[price]))
        low.moving[low.moving_count] = price
        low.moving_count += side != 0.0
    for variable in range(qp.size):
        if qp.x[variable] != 0.0:
            largest = max(largest, abs(qp.linear[variable]), abs(low.curvature[variable] * qp.x[variable]))
    largest = max(largest, math.sqrt(dot(low.prices, low.prices, factors)))
    qp.tolerance, low.damping = SLOPE_TOLERANCE * largest + 1e-15, 1e-6 * min(of_rows, 1.0) + 1e-15
    qp.violation = of_rows if of_rows > ROW_TOLERANCE else 0.0
    return float(max(math.sqrt(of_factors) / qp.tolerance, of_rows / ROW_TOLERANCE))


@routine
def _reach(qp: Qp, low: LowRank, price: int, start: float, rate: float) -> float:
    """How far a price can go from `start` at this rate before its row changes sides."""
    row = price - low.roots.shape[1]
    if row < 0 or qp.row_terms[LOWER, row] == qp.row_terms[UPPER, row] or _side(qp, low, row) * rate >= 0.0:
        return np.inf
    return max(-start / rate, 0.0)


@routine
def _choose_step(qp: Qp, low: LowRank) -> None:
    """Newton's. It bends wherever a row's multiplier reaches zero, which then stays there."""
    step, moving, solution, blocker = low.step, low.moving, low.solution, 0
    for price in range(len(step)):
        step[price] = 0.0
    is_first = True
    while blocker >= 0:
        factorise(qp, low, blocker)
        for index in range(low.moving_count):
            solution[index] = low.gradient[moving[index]]
            for other in range(0 if is_first else len(step)):
                solution[index] -= hessian_entry(low, moving[index], other) * step[other]
        solve_forward(low)
        solve_backward(low)
        length, blocker, is_first = 1.0, -1, False
        for index in range(low.moving_count):
            price = moving[index]
            reach = _reach(qp, low, price, low.prices[price] + step[price], solution[index])
            length, blocker = min(length, reach), index if reach < length else blocker
        for index in range(low.moving_count):
            price = moving[index]
            step[price] = -low.prices[price] if index == blocker else step[price] + length * solution[index]
        if blocker >= 0:
            low.moving_count -= 1
            for index in range(blocker, low.moving_count):
                moving[index] = moving[index + 1]


@routine
def _advance(qp: Qp, low: LowRank) -> bool:
    """Along the step until the dual has nearly stopped rising. False if it does not rise at all."""
    factors, longest = low.roots.shape[1], 1e12
    rise, bending = dot(low.gradient, low.step, len(low.step)), dot(low.step, low.step, factors)
    if not rise > 0.0:
        return False
    for price in range(factors, len(low.step)):
        longest = min(longest, max(_reach(qp, low, price, low.prices[price], low.step[price]), 1.0))
    _rate_slopes(qp, low)
    length, short, long, at_short, at_long = 1.0, 0.0, np.inf, rise, 0.0
    for trial in range(_MOST_TRIALS):
        derivative = rise + respond(qp, low, length) - length * bending
        is_enough = derivative <= 0.3 * rise or length == longest
        if (derivative >= -1e-3 * rise and is_enough) or trial == _MOST_TRIALS - 1:
            break
        if derivative > 0.0:
            short, at_short = length, derivative
        else:
            long, at_long = length, derivative
        share = min(max((at_short - 0.1 * rise) / (at_short - at_long), 0.1), 0.7)
        length = min(4 * length, longest) if long == np.inf else short + share * (long - short)
    for price in range(len(low.step)):
        is_spent = _reach(qp, low, price, low.prices[price], low.step[price]) <= length
        low.prices[price] = 0.0 if is_spent else low.prices[price] + length * low.step[price]
    # Updating the slopes, where computing them again would cancel, keeps a flat variable's digits.
    add_multiple(low.slope, length, low.slope_rate, qp.size)
    return True


@routine
def _maximise(qp: Qp, low: LowRank) -> Status:
    factors, last_miss = low.roots.shape[1], np.inf
    respond(qp, low, 0.0)
    for iteration in range(_MOST_STEPS):
        miss = _update_gradient(qp, low)
        if miss <= 1e-3 or last_miss / 2 <= miss <= 1.0:
            return Status.SOLVED
        if must_stop(qp) or not math.isfinite(miss):
            break
        is_in_doubt = iteration >= _STEPS_BEFORE_DOUBT and qp.violation > 0.0
        if is_in_doubt and (
            proves_infeasible(qp, low.prices[factors:]) or proves_infeasible(qp, low.step[factors:])
        ):
            return Status.INFEASIBLE
        update_gram(qp, low)
        _choose_step(qp, low)
        if not _advance(qp, low):
            return Status.SOLVED if miss <= 1.0 else Status.UNFINISHED
        last_miss = miss
    qp.violation = 1.0
    return Status.UNFINISHED


@routine
def minimise_low_rank(qp: Qp, low: LowRank, weight: float) -> Status:
    """As `minimise`, with no soft rows. It leaves no face, but marks the free variables and active rows in `slot`."""
    low.root_weight, pull, status = math.sqrt(weight), _FIRST_PULL, Status.UNFINISHED
    factors = low.roots.shape[1]
    _start(qp, low)
    for attempt in range(_MOST_CENTRES + 1):
        for variable in range(qp.size):
            lost = qp.own_curvature[variable] if qp.bridge_count[variable] > 0 else 0.0
            low.pull[variable] = pull if low.curvature[variable] - lost < _FLAT else 0.0
        status, force = _maximise(qp, low) if attempt < _MOST_CENTRES else Status.UNFINISHED, 0.0
        for variable in range(qp.size):
            force = max(force, low.pull[variable] * abs(qp.x[variable] - low.centre[variable]))
            low.centre[variable] = qp.x[variable]
        if status != Status.SOLVED or force <= qp.tolerance:
            break
        pull = max(pull * _FADING, _LEAST_PULL)
    qp.slots = 0
    for row in range(qp.rows):
        is_fixed = qp.row_terms[LOWER, row] == qp.row_terms[UPPER, row]
        qp.slot[row] = 0 if is_fixed or low.prices[factors + row] != 0.0 else -1
        qp.floor[row], qp.ceiling[row] = qp.row_terms[LOWER, row], qp.row_terms[UPPER, row]
        if status != Status.INFEASIBLE:
            qp.multiplier[row] = low.prices[factors + row] if status == Status.SOLVED else 0.0
    for variable in range(qp.size):
        qp.slot[qp.rows + variable] = 0 if low.give[variable] > 0.0 else -1
        qp.slots += low.give[variable] > 0.0
        qp.x[variable] = qp.x[variable] if math.isfinite(qp.x[variable]) else low.last_x[variable]
    return status
