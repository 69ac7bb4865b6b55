"""Among portfolios that differ only in scale and have the same ratio, the largest."""

import numpy as np

from optimiser.arrays import Vector
from optimiser.problem import Problem
from optimiser.tolerances import DUST, LEVERAGE_LIMIT

_SAME_VALUE = 1e-10
_LEAST_STRETCH = 1 + 1e-7
_ROUNDING = 1e-14


def stretched(problem: Problem, weights: Vector) -> Vector:
    """As far from `problem.origin` as the limits allow. With no limit, the result reaches `LEVERAGE_LIMIT`."""
    origin, mandate, rows = problem.origin, problem.mandate, problem.rows
    if origin is None or not (weights - origin).any():
        return weights
    value, values = problem.value(weights), rows.values(weights, mandate.start)
    drift = float(np.maximum(rows.lower - values, values - rows.upper).max(initial=0.0)) + _ROUNDING

    def at(scale: float) -> Vector:
        return origin + scale * (weights - origin)

    def is_as_good(scale: float) -> bool:
        other = at(scale)
        return (
            problem.keeps_rows(other, min(drift * scale, 100 * DUST))
            and mandate.allows_positions(other)
            and problem.keeps_caps(other)
            and problem.value(other) >= value - _SAME_VALUE * abs(value)
        )

    low, high = _LEAST_STRETCH, 2 * LEVERAGE_LIMIT / float(np.abs(weights - origin).max())
    if not is_as_good(low):
        return weights
    while low < (middle := float(np.sqrt(low * high))) < high:
        low, high = (middle, high) if is_as_good(middle) else (low, middle)
    # A ratio that falls slowly passes the first test, and is no tie.
    return weights if low < 1 + 1e-5 else mandate.pieces.snapped(at(low))
