"""Minimising a weighted sum of figures within the caps on others.

A cap that binds takes a share of the objective. Its figure falls as its share grows, so the right share is found
in one dimension. With several caps the searches nest: each trial of one cap's share solves for those after it.
Where a figure jumps across its cap, as a tail does, the answer is a blend of the points on either side.
"""

import math

import numpy as np

from optimiser.core.convex.model import OBJECTIVE
from optimiser.core.convex.subproblem import GAP, OVER, SHARE, VALUE, Subproblem, measure
from optimiser.core.convex.weighted_sum import solve_weighted
from optimiser.core.jit import routine
from optimiser.core.qp.active_set import Status
from optimiser.tolerances import BOUND_TOLERANCE, CAP_TOLERANCE, ROW_TOLERANCE

_LOW, _HIGH = 0, 1
_NARROWEST_BRACKET = 1e-13
_MOST_STEPS = 200
_PATIENT_STEPS = 30
# A blend with less than this of one point would hold specks of its assets.
_LEAST_BLEND = 1e-6
# The factors on the odds of a share with which to look for the other end of a bracket, before 0 or 1.
_STRIDES = (1.3, 4.0, 100.0)


@routine
def _largest_emphasis(sub: Subproblem, cap: int) -> float:
    largest = 0.0
    for emphasis in sub.mixes[cap]:
        largest = max(largest, emphasis)
    return largest


@routine
def _hand_down(sub: Subproblem, cap: int) -> None:
    outer, inner, share = sub.mixes[cap], sub.mixes[cap + 1], sub.shares[cap]
    for figure in range(len(outer)):
        inner[figure] = (1 - share) * outer[figure]
    inner[sub.model.capped[cap]] += share * _largest_emphasis(sub, cap)


@routine
def _begin(sub: Subproblem, cap: int) -> None:
    sub.shares[cap], sub.search_steps[cap], sub.last_sides[cap] = sub.last_shares[cap], 0, -1
    sub.brackets[cap, _LOW, SHARE] = sub.brackets[cap, _HIGH, SHARE] = np.nan


@routine
def _is_square(sub: Subproblem, figure: int) -> bool:
    return figure < len(sub.model.shapes) and bool(sub.model.is_square[figure])


@routine
def _gap(sub: Subproblem, figure: int) -> float:
    """How far a figure is above its cap, on a scale on which it is nearly linear in the share."""
    value, most = sub.figures[figure], sub.model.ceilings[figure]
    if _is_square(sub, figure) and most > 0.0:
        return (math.sqrt(value) - math.sqrt(most)) / (math.sqrt(value) + math.sqrt(most))
    return float((value - most) / (1.0 + abs(value - most)))


@routine
def _next_share(sub: Subproblem, cap: int, is_flat: bool) -> float:
    low, high, step = sub.brackets[cap, _LOW], sub.brackets[cap, _HIGH], sub.search_steps[cap]
    share, is_too_low = sub.shares[cap], math.isnan(high[SHARE])
    if share == 0.0 and is_too_low:
        return float(sub.binding_shares[cap]) or 0.5
    if is_too_low or math.isnan(low[SHARE]):
        if step > len(_STRIDES):
            return 1.0 if is_too_low else 0.0
        stride = _STRIDES[step - 1] if is_too_low else 1 / _STRIDES[step - 1]
        return float(share * stride / (1 - share + share * stride))
    if is_flat or step % 5 == 0:
        # The multiplier at which the two ends tie, which is exact if no corner lies between them.
        odds = (high[VALUE] - low[VALUE]) / (low[OVER] - high[OVER]) / _largest_emphasis(sub, cap)
        share = odds / (1 + odds)
    else:
        share = low[SHARE] + (high[SHARE] - low[SHARE]) * low[GAP] / (low[GAP] - high[GAP])
    return float(share if low[SHARE] < share < high[SHARE] else (low[SHARE] + high[SHARE]) / 2)


@routine
def _step(sub: Subproblem, cap: int, status: Status) -> tuple[bool, Status]:
    """Judge the answer at the cap's share. Returns whether its search has ended; if not, the share is a new one."""
    model, share, mix = sub.model, sub.shares[cap], sub.mixes[cap]
    figure, size = model.capped[cap], _largest_emphasis(sub, cap)
    most = model.ceilings[figure]
    over, gap = sub.figures[figure] - most, _gap(sub, figure)
    noise = 1e-15 * model.scales[figure] * model.constants[figure] if _is_square(sub, figure) else 1e-13
    allowed = CAP_TOLERANCE * abs(most) if figure < len(model.shapes) else 2 * ROW_TOLERANCE
    side = _LOW if over > allowed + noise else _HIGH
    if sub.violation > 0.0 or (side == _HIGH and status != Status.SOLVED):
        return True, status
    if side == _LOW and (share == 1.0 or status != Status.SOLVED):
        sub.violation = gap
        return True, Status.INFEASIBLE if status == Status.SOLVED else status
    value, scale = 0.0, 1e-4 * size
    for other in range(len(mix)):
        value, scale = value + mix[other] * sub.figures[other], scale + mix[other] * abs(sub.figures[other])
    # By weak duality, nothing within the cap has a lower value than this.
    least = value + share * size / (1 - share) * over if share < 1.0 else -np.inf
    if side == _HIGH and value - least <= CAP_TOLERANCE * scale:
        return True, status

    own, low, high = sub.brackets[cap, side], sub.brackets[cap, _LOW], sub.brackets[cap, _HIGH]
    is_flat = not math.isnan(own[SHARE]) and abs(own[OVER] - over) <= 1e-9 * abs(over)
    own[SHARE], own[GAP], own[OVER], own[VALUE] = share, gap, over, value
    high[GAP], high[OVER] = min(high[GAP], 0.0), min(high[OVER], 0.0)
    if sub.last_sides[cap] == side:
        sub.brackets[cap, 1 - side, GAP] *= 0.5  # the Illinois rule
    sub.last_sides[cap], sub.search_steps[cap] = side, sub.search_steps[cap] + 1
    points = sub.bracket_points[cap]
    for variable in range(sub.qp.size):
        points[side, variable] = sub.point[variable]
    if not math.isnan(low[SHARE] + high[SHARE]):
        of_low = high[OVER] / (high[OVER] - low[OVER])
        loss = of_low * low[VALUE] + (1 - of_low) * high[VALUE] - least
        is_clean = _LEAST_BLEND < of_low < 1 - _LEAST_BLEND or sub.search_steps[cap] > _PATIENT_STEPS
        is_stuck = (
            high[SHARE] - low[SHARE] < _NARROWEST_BRACKET * high[SHARE] or sub.search_steps[cap] > _MOST_STEPS
        )
        if (loss <= CAP_TOLERANCE * scale and is_clean) or is_stuck:
            for variable in range(sub.qp.size):
                sub.point[variable] = points[_HIGH, variable] + of_low * (
                    points[_LOW, variable] - points[_HIGH, variable]
                )
            measure(sub, sub.point, sub.blend_series)
            return True, status if loss <= BOUND_TOLERANCE * scale else Status.UNFINISHED
    is_linear = not _is_square(sub, figure) and not (mix[OBJECTIVE] > 0.0 and _is_square(sub, OBJECTIVE))
    sub.shares[cap] = _next_share(sub, cap, is_flat or is_linear)
    return False, status


@routine
def solve_capped(sub: Subproblem, risk_weight: float, return_weight: float) -> Status:
    """Minimise risk_weight x risk / 2 - return_weight x excess within the caps."""
    caps, depth = len(sub.shares), 0
    sub.mixes[0, OBJECTIVE], sub.mixes[0, -1] = risk_weight, return_weight
    while True:
        for cap in range(depth, caps):
            _begin(sub, cap)
            _hand_down(sub, cap)
        status, depth, has_ended = solve_weighted(sub, sub.mixes[caps]), caps, True
        while has_ended:
            if depth == 0:
                return status
            has_ended, status = _step(sub, depth - 1, status)
            share = sub.shares[depth - 1]
            if not has_ended:
                _hand_down(sub, depth - 1)
                break
            if sub.violation == 0.0 and share < 1 - 1e-6:
                sub.last_shares[depth - 1] = share if share > 1e-9 else 0.0
                sub.binding_shares[depth - 1] = share if share > 1e-9 else sub.binding_shares[depth - 1]
            depth -= 1
