"""What lines below the efficient frontier say of the best ratio.

Each line, risk / 2 - tradeoff x excess >= level, holds for every portfolio. Along one line a ratio is greatest
at an end, so above all of them it is greatest at a corner.
"""

import math

import numpy as np

from optimiser.arrays import Matrix
from optimiser.core.jit import routine
from optimiser.tolerances import LEAST_EXCESS

TRADEOFF, LEVEL = 0, 1
_LEAP = 2.0


@routine
def best_ratio(lines: Matrix, count: int, most_excess: float, is_rooted: bool) -> tuple[float, float]:
    """The most that the ratio can be, and the tradeoff of the line that is most likely to lower that."""
    excess, line, before = LEAST_EXCESS / 2, 0, 0.0
    for other in range(count):
        if (
            lines[other, LEVEL] + lines[other, TRADEOFF] * excess
            > lines[line, LEVEL] + lines[line, TRADEOFF] * excess
        ):
            line = other
    best, next_tradeoff = -1.0, 0.0
    while True:
        tradeoff, level = lines[line, TRADEOFF], lines[line, LEVEL]
        risk = 2 * (level + tradeoff * excess)
        ratio = np.inf if risk <= 0.0 else excess / (math.sqrt(risk) if is_rooted else risk)
        if ratio > best:
            is_last = excess == most_excess
            best = ratio
            next_tradeoff = tradeoff * _LEAP if is_last else math.sqrt(before * tradeoff) or tradeoff / _LEAP
        if excess == most_excess:
            return best, next_tradeoff
        before, corner = tradeoff, most_excess
        for other in range(count):
            if lines[other, TRADEOFF] > tradeoff:
                crossing = (level - lines[other, LEVEL]) / (lines[other, TRADEOFF] - tradeoff)
                if crossing < corner:
                    line, corner = other, crossing
        excess = max(corner, excess)
