"""The convex envelope of one asset's own term: curvature x t^2 / 2, plus a price for the piece that t is on.

It follows the parabola on the pieces, and straight bridges between them.
"""

import math

import numpy as np

from optimiser.arrays import IndexMatrix, Matrix, Vector
from optimiser.core.convex.model import Model
from optimiser.core.jit import routine
from optimiser.core.qp.state import END, SLOPE, START

# The columns of an arc, which is a piece or a part of one.
ARC_COLUMNS = 4
_LOWER, _UPPER, _PRICE, _PIECE = range(ARC_COLUMNS)
LEFT, RIGHT = 0, 1


@routine
def _insert(arcs: Matrix, count: int, lower: float, upper: float, price: float, piece: float) -> int:
    place = count
    while place > 0 and arcs[place - 1, _LOWER] + arcs[place - 1, _UPPER] > lower + upper:
        for column in range(ARC_COLUMNS):
            arcs[place, column] = arcs[place - 1, column]
        place -= 1
    arcs[place, _LOWER], arcs[place, _UPPER], arcs[place, _PRICE], arcs[place, _PIECE] = (
        lower,
        upper,
        price,
        piece,
    )
    return count + 1


@routine
def _list_arcs(model: Model, asset: int, allowed: int, prices: Vector, arcs: Matrix) -> int:
    """In order, with each interval cut at the points that it covers."""
    count = 0
    for piece in range(len(prices)):
        if allowed >> piece & 1:
            lower, upper = model.piece_lower[piece, asset], model.piece_upper[piece, asset]
            place = 0
            while place < count:
                point = arcs[place, _LOWER]
                if lower < point < upper and point == arcs[place, _UPPER]:
                    count, lower = _insert(arcs, count, lower, point, prices[piece], float(piece)), point
                place += 1
            count = _insert(arcs, count, lower, upper, prices[piece], float(piece))
    return count


@routine
def _bridge(left: Vector, right: Vector, curvature: float) -> tuple[float, float, float]:
    """Where the line below both arcs touches each, and its slope."""
    rise, start, end = right[_PRICE] - left[_PRICE], left[_UPPER], right[_LOWER]
    reach = math.sqrt(2 * abs(rise) / max(curvature, 1e-100))
    if rise > 0.0:
        end = min(max(start + reach, end), right[_UPPER])
    else:
        start = max(min(end - reach, start), left[_LOWER])
    if end <= start:
        return start, start, curvature * start if rise == 0.0 else math.copysign(np.inf, rise)
    return start, end, curvature * (start + end) / 2 + rise / (end - start)


@routine
def build_bridges(
    model: Model,
    asset: int,
    allowed: int,
    curvature: float,
    prices: Vector,
    arcs: Matrix,
    bridges: Matrix,
    ends: IndexMatrix,
) -> int:
    """Fill `bridges`, and `ends` with the pieces that each joins; return how many. `arcs` is scratch."""
    count, top = _list_arcs(model, asset, allowed, prices, arcs), 0
    for index in range(1, count):
        start, end, slope = _bridge(arcs[top], arcs[index], curvature)
        # An arc that the bridge would leave less steeply than the last one reached it is above the envelope.
        while slope < np.inf and (slope == -np.inf or (top > 0 and slope <= bridges[top - 1, SLOPE])):
            top -= 1
            if top < 0:
                break
            start, end, slope = _bridge(arcs[top], arcs[index], curvature)
        if slope == np.inf:
            continue
        if top >= 0:
            bridges[top, START], bridges[top, END], bridges[top, SLOPE] = start, end, slope
            ends[top, LEFT], ends[top, RIGHT] = int(arcs[top, _PIECE]), int(arcs[index, _PIECE])
        top += 1
        for column in range(ARC_COLUMNS):
            arcs[top, column] = arcs[index, column]
    return top
