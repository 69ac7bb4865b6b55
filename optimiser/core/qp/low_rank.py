"""A `Qp` whose Hessian is weight x RR' + diag(curvature), seen from its dual.

The dual has a price for each of the F columns of R and for each row. At given prices every variable finds its own best
value, and one that is free moves by its `give` for each unit of slope. So the dual's Hessian is a sum over the free
variables, and is of order F + rows however many of them there are.
"""

import math

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.simd import add_multiple, combine_rows, dot
from optimiser.core.qp.state import Qp, row_slope

_GIVE, _TRADE_SIGN, _GROSS_SIGN, _COST_SLOPE = range(4)
_BLOCK = 32
# Taking a larger give out of the sum would cancel the digits of the others.
_LARGEST_REMOVED = 1e4


@record
class LowRank:
    roots: Matrix  # R, by asset
    asset: Indices  # by variable
    root_weight: float
    # By variable
    curvature: Vector
    pull: Vector  # the curvature that holds a flat variable near its `centre`
    centre: Vector
    slope: Vector  # at zero, from the linear term and the prices, without the kinks
    slope_rate: Vector  # along the step
    last_x: Vector
    give: Vector
    counted: Matrix  # the give and the signs with which it stands in `gram`
    counted_size: int
    # By price: the factors, and then the rows
    prices: Vector
    gradient: Vector
    step: Vector
    gram: Matrix  # its lower triangle
    moving: Indices  # the prices that the step may change
    moving_count: int
    factor: Matrix  # Cholesky's, over those
    damping: float
    # Scratch
    solution: Vector
    block: Matrix
    block_gives: Vector
    block_weights: Vector


@allocating
def new_low_rank(roots: Matrix, asset: Indices, rows: int) -> LowRank:
    """With no rows, it is never used."""
    variables, size = len(asset) if rows else 0, roots.shape[1] + rows
    return LowRank(
        roots=roots,
        asset=asset,
        root_weight=0.0,
        curvature=np.zeros(variables),
        pull=np.zeros(variables),
        centre=np.zeros(variables),
        slope=np.zeros(variables),
        slope_rate=np.zeros(variables),
        last_x=np.zeros(variables),
        give=np.zeros(variables),
        counted=np.zeros((variables, 4)),
        counted_size=0,
        prices=np.zeros(size),
        gradient=np.zeros(size),
        step=np.zeros(size),
        gram=np.zeros((size, size)),
        moving=np.zeros(size, np.int64),
        moving_count=0,
        factor=np.zeros((size, size)),
        damping=0.0,
        solution=np.zeros(size),
        block=np.zeros((_BLOCK, size)),
        block_gives=np.zeros(_BLOCK),
        block_weights=np.zeros(_BLOCK),
    )


@routine
def _fill_entries(qp: Qp, low: LowRank, variable: int, entries: Vector) -> None:
    """How the variable's slope depends on each price, at its counted signs and before the factors' weight."""
    roots, signs = low.roots[low.asset[variable]], low.counted[variable]
    for factor in range(len(roots)):
        entries[factor] = roots[factor]
    for row in range(qp.rows):
        kinked = row_slope(qp, row, signs[_TRADE_SIGN], signs[_GROSS_SIGN], signs[_COST_SLOPE])
        entries[len(roots) + row] = qp.coefficients[variable, row] + kinked


@routine
def _add_block(qp: Qp, low: LowRank, count: int) -> None:
    block, weights, total = low.block, low.block_weights, low.solution
    for row in range(len(total)):
        for index in range(count):
            weights[index] = low.block_gives[index] * block[index, row]
        combine_rows(total, weights, block, count, row + 1)
        add_multiple(low.gram[row], 1.0, total, row + 1)
    qp.work += count * len(total) * (len(total) // 3 + 8)


@routine
def _has_changed(qp: Qp, low: LowRank, variable: int) -> bool:
    counted, give = low.counted[variable], low.give[variable]
    is_same = (
        counted[_TRADE_SIGN] == qp.trade_sign[variable] and counted[_GROSS_SIGN] == qp.gross_sign[variable]
    )
    return bool(
        counted[_GIVE] != give
        or (give > 0.0 and not (is_same and counted[_COST_SLOPE] == qp.cost_slope[variable]))
    )


@routine
def update_gram(qp: Qp, low: LowRank) -> None:
    """By the variables that have changed, or afresh if that is less work."""
    counted, changes, free, is_fresh = low.counted, 0, 0, low.counted_size == 0
    for variable in range(low.counted_size):
        free += low.give[variable] > 0.0
        if _has_changed(qp, low, variable):
            changes += (counted[variable, _GIVE] > 0.0) + (low.give[variable] > 0.0)
            is_fresh |= counted[variable, _GIVE] > _LARGEST_REMOVED
    is_fresh |= changes >= free
    for row in range(len(low.gram) if is_fresh else 0):
        for column in range(row + 1):
            low.gram[row, column] = 0.0
    for variable in range(0 if is_fresh else low.counted_size, qp.size):
        counted[variable, _GIVE] = 0.0
    low.counted_size, count = qp.size, 0
    for variable in range(qp.size):
        if not _has_changed(qp, low, variable):
            continue
        for give in (-counted[variable, _GIVE], low.give[variable]):
            if give > 0.0:
                counted[variable, _TRADE_SIGN] = qp.trade_sign[variable]
                counted[variable, _GROSS_SIGN] = qp.gross_sign[variable]
                counted[variable, _COST_SLOPE] = qp.cost_slope[variable]
            if give != 0.0:
                _fill_entries(qp, low, variable, low.block[count])
                low.block_gives[count], count = give, count + 1
            if count == _BLOCK:
                _add_block(qp, low, count)
                count = 0
        counted[variable, _GIVE] = low.give[variable]
    _add_block(qp, low, count)


@routine
def hessian_entry(low: LowRank, price: int, other: int) -> float:
    """Of the negated dual, with the rows damped so that it is definite."""
    factors, entry = low.roots.shape[1], low.gram[max(price, other), min(price, other)]
    entry *= (low.root_weight if price < factors else 1.0) * (low.root_weight if other < factors else 1.0)
    if price != other:
        return float(entry)
    return float(entry + 1.0 if price < factors else max(entry, 0.0) * (1 + 1e-11) + low.damping)


@routine
def factorise(qp: Qp, low: LowRank, start: int) -> None:
    """Over the moving prices. The rows of the factor before `start` stand."""
    factor, moving = low.factor, low.moving
    for row in range(start, low.moving_count):
        own = factor[row]
        for column in range(row):
            entry = hessian_entry(low, moving[row], moving[column])
            own[column] = (entry - dot(own, factor[column], column)) / factor[column, column]
        entry = hessian_entry(low, moving[row], moving[row])
        own[row] = math.sqrt(max(entry - dot(own, own, row), 1e-12 * entry))
        qp.work += row * (row // 2 + 30)


@routine
def solve_forward(low: LowRank) -> None:
    """`solution`, which is by moving price, by the factor."""
    for row in range(low.moving_count):
        low.solution[row] = (low.solution[row] - dot(low.factor[row], low.solution, row)) / low.factor[
            row, row
        ]


@routine
def solve_backward(low: LowRank) -> None:
    for row in range(low.moving_count - 1, -1, -1):
        low.solution[row] /= low.factor[row, row]
        add_multiple(low.solution, -low.solution[row], low.factor[row], row)


@routine
def response_of(qp: Qp, low: LowRank) -> float:
    """g'K^-1 g after a solve, with g in `slope_rate` and K the KKT matrix of the free variables and active rows."""
    update_gram(qp, low)
    factors, total, entries, shifts = low.roots.shape[1], 0.0, low.block[0], low.step
    low.moving_count = 0
    for price in range(len(shifts)):
        shifts[price], low.moving[low.moving_count] = 0.0, price
        low.moving_count += price < factors or qp.slot[price - factors] >= 0
    factorise(qp, low, 0)
    for variable in range(qp.size):
        if low.give[variable] > 0.0:
            move = low.give[variable] * low.slope_rate[variable]
            total += move * low.slope_rate[variable]
            _fill_entries(qp, low, variable, entries)
            add_multiple(shifts, move, entries, len(shifts))
    for index in range(low.moving_count):
        low.solution[index] = shifts[low.moving[index]] * (low.root_weight if index < factors else 1.0)
    solve_forward(low)
    return total - dot(low.solution, low.solution, low.moving_count)
