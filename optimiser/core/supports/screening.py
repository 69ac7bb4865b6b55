"""Ranking every add, drop and swap in the child's support by the local model, in O(K^2 N).

With P the model's inverse, c a newcomer's column, u = Pc and s its curvature less c'u, moving it by t and
asset i of the child by d changes the objective by  slope x t + s t^2 / 2 + (t u_i + d)^2 / (2 P_ii).
"""

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.convex.impact import impact_stiffness
from optimiser.core.convex.matrices import add_entries
from optimiser.core.convex.model import OBJECTIVE, REST
from optimiser.core.convex.subproblem import asset_slopes, ordered_kinks
from optimiser.core.jit import allocating, routine
from optimiser.core.numerics.kinks import least_of_kinked
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.numerics.simd import combine_rows
from optimiser.core.qp.state import UPPER, kinked_change
from optimiser.core.supports.local_model import LocalModel, row_entry
from optimiser.core.supports.moves import (
    NOBODY,
    Exits,
    Moves,
    find_exits,
    new_moves,
    note,
    note_exits,
)
from optimiser.core.supports.search import CHILD, Search, fits_counts
from optimiser.problem.kinds import BUDGET

_BLOCK = 64  # newcomers judged at once: a fixed width that vectorises and stays in cache
_MOST_WORK = 4_000_000
_SLOPE, _CURVATURE, _LOWER, _UPPER, _FEE, _LEFT, _LEFT_PRICE, _RIGHT, _RIGHT_PRICE, _END, _CHANGE = range(11)
# A newcomer is an asset and a piece, as one label.
_PIECE_BITS = 4
_PIECE_MASK = (1 << _PIECE_BITS) - 1


@routine
def _newcomers(search: Search, local: LocalModel, exits: Exits) -> int:
    """List in `search.labels` the moves from rest that could help. By convexity the others cannot."""
    sub, in_child, appeal, labels = search.sub, search.in_child, search.appeal, search.labels
    model, qp, reduced, count, cheapest_exit = sub.model, sub.qp, sub.reduced, 0, 0.0
    for index in range(exits.count):
        cheapest_exit = min(cheapest_exit, exits.linear[index])
    for slot in range(search.counts[CHILD]):
        in_child[search.assets[CHILD, slot]] = True
    has_kinks, tolerance, cost_price = qp.has_trade_kinks or qp.has_gross_kinks, qp.tolerance, qp.cost_price
    for piece in range(1, len(model.piece_valid)):
        lower, upper, valid, fee = (
            model.piece_lower[piece],
            model.piece_upper[piece],
            model.piece_valid[piece],
            model.piece_fee[piece],
        )
        for asset in range(len(reduced)):
            slope = reduced[asset]
            loss = min(slope * lower[asset], slope * upper[asset])
            if has_kinks:
                left, left_price, right, right_price = ordered_kinks(sub, asset)
                best = least_of_kinked(slope, 1e-100, left, left_price, right, right_price)
                best = min(max(best, lower[asset]), upper[asset])
                loss = (
                    slope * best
                    + left_price * kinked_change(0.0, best, left)
                    + right_price * kinked_change(0.0, best, right)
                )
            gain, reach = -loss - cost_price * fee[asset], max(upper[asset], -lower[asset])
            appeal[np.uint64(count)], labels[np.uint64(count)] = gain, asset << _PIECE_BITS | piece
            count += (gain > cheapest_exit + tolerance * reach) & valid[asset] & ~in_child[asset]
    for slot in range(search.counts[CHILD]):
        in_child[search.assets[CHILD, slot]] = False
    affordable = max(_BLOCK, _MOST_WORK // (len(local.inverse) ** 2 + 1))
    if count > affordable:
        largest_first(appeal, labels, count, affordable)
        return affordable
    return int(count)


@routine
def _load_block(
    search: Search,
    local: LocalModel,
    block: Indices,
    newcomers: Indices,
    columns: Matrix,
    images: Matrix,
    facts: Matrix,
) -> None:
    """Fill `images` and `facts` for a block of labels, and `newcomers` with their assets."""
    sub = search.sub
    model, inverse, curvature, active = sub.model, local.inverse, local.curvature, local.rows
    positions, assets, size, width = search.counts[CHILD], search.assets[CHILD], len(inverse), len(block)
    cost_price = sub.qp.cost_price
    for index in range(width):
        asset, piece = np.uint64(block[index] >> _PIECE_BITS), np.uint64(block[index] & _PIECE_MASK)
        lower, upper, newcomers[index] = (
            model.piece_lower[piece, asset],
            model.piece_upper[piece, asset],
            asset,
        )
        facts[_SLOPE, index], facts[_LOWER, index], facts[_UPPER, index] = sub.reduced[asset], lower, upper
        facts[_CURVATURE, index] = curvature * model.diagonals[local.matrix, asset]
        facts[_FEE, index] = cost_price * model.piece_fee[piece, asset]
    for slot in range(len(active)):
        loadings = model.rows[active[slot]]
        for index in range(width):
            columns[positions + slot, index] = loadings[np.uint64(block[index] >> _PIECE_BITS)]
    for index in range(width if sub.qp.has_trade_kinks or sub.qp.has_gross_kinks else 0):
        asset = block[index] >> _PIECE_BITS
        facts[_CURVATURE, index] += impact_stiffness(sub, asset, local.usual_trade)
        facts[_LEFT, index], facts[_LEFT_PRICE, index], facts[_RIGHT, index], facts[_RIGHT_PRICE, index] = (
            ordered_kinks(sub, asset)
        )
        up, down = asset_slopes(sub, asset, 0.0)
        goes_up = facts[_LOWER, index] >= 0.0 or (facts[_UPPER, index] > 0.0 and up <= down)
        for slot in range(len(active)):
            columns[positions + slot, index] = row_entry(sub, active[slot], asset, 1e-9 if goes_up else -1e-9)
    for slot in range(positions):
        for index in range(_BLOCK):
            columns[slot, index] = 0.0
        sub.qp.work += add_entries(
            model, local.matrix, assets[slot], newcomers[:width], curvature, columns[slot]
        )
    if size > positions + len(active):
        combine_rows(columns[size - 1], local.pinned, columns, positions, _BLOCK)
        for index in range(width):
            columns[size - 1, index] += curvature * model.offsets[OBJECTIVE, block[index] >> _PIECE_BITS]
    for slot in range(size):
        combine_rows(images[slot], inverse[slot], columns, size, _BLOCK)
        for index in range(_BLOCK):
            facts[_CURVATURE, index] -= images[slot, index] * columns[slot, index]
    least_curvature = 1e-9 * curvature * model.typical[local.matrix]
    for index in range(_BLOCK):
        facts[_CURVATURE, index] = max(facts[_CURVATURE, index], least_curvature)


@routine
def _judge_block(
    facts: Matrix, image: Vector, stiffness: float, step: float, room: float, to_beat: float, has_kinks: bool
) -> bool:
    """Set where each newcomer ends beside one exit, and what it adds to the change. True if any is promising."""
    slopes, curvatures, lower, upper, fees = (
        facts[_SLOPE],
        facts[_CURVATURE],
        facts[_LOWER],
        facts[_UPPER],
        facts[_FEE],
    )
    left, left_price, right, right_price = (
        facts[_LEFT],
        facts[_LEFT_PRICE],
        facts[_RIGHT],
        facts[_RIGHT_PRICE],
    )
    ends, changes, promising = facts[_END], facts[_CHANGE], 0
    # Two loops, so that the usual one vectorises.
    for index in range(0 if has_kinks else _BLOCK):
        pull = image[index] * stiffness
        slope, curvature = slopes[index] + pull * step, curvatures[index] + pull * image[index]
        ends[index] = end = min(max(-slope / curvature, lower[index]), upper[index])
        changes[index] = end * (slope + 0.5 * curvature * end)
    for index in range(_BLOCK if has_kinks else 0):
        pull = image[index] * stiffness
        slope, curvature = slopes[index] + pull * step, curvatures[index] + pull * image[index]
        end = least_of_kinked(
            slope, curvature, left[index], left_price[index], right[index], right_price[index]
        )
        ends[index] = end = min(max(end, lower[index]), upper[index])
        changes[index] = end * (slope + 0.5 * curvature * end) + left_price[index] * kinked_change(
            0.0, end, left[index]
        )
        changes[index] += right_price[index] * kinked_change(0.0, end, right[index])
    for index in range(_BLOCK):
        changes[index] = change = changes[index] + fees[index] if lower[index] <= room else np.inf
        promising += change < to_beat
    return promising > 0


@routine
def _take_stock(search: Search) -> float:
    """Set `search.room`, and return what the child's least weights leave of the budget."""
    model, spare = search.sub.model, search.sub.model.row_terms[UPPER, BUDGET] + 1e-9
    for count in range(len(search.room)):
        search.room[count] = model.room[count]
    for slot in range(search.counts[CHILD]):
        asset, piece = search.assets[CHILD, slot], search.pieces[CHILD, slot]
        spare -= model.piece_lower[piece, asset]
        for count in range(len(search.room)):
            search.room[count] -= model.steps[count, piece, asset]
    return np.inf if spare < 0.0 else float(spare)


@allocating
def screen(search: Search, local: LocalModel, wanted: int, keep_count: bool) -> Moves:
    """The `wanted` best moves that keep the counts, and leave the buy-ins affordable if they were."""
    model, qp, inverse = search.sub.model, search.sub.qp, local.inverse
    assets, pieces, weights = search.assets[CHILD], search.pieces[CHILD], search.weights[CHILD]
    spare, moves, exits = (
        _take_stock(search),
        new_moves(wanted, 0.0 if local.exact else np.inf),
        find_exits(search, local),
    )
    note_exits(search, local, exits, moves, keep_count)
    count, size, has_kinks = (
        _newcomers(search, local, exits),
        len(inverse),
        qp.has_trade_kinks or qp.has_gross_kinks,
    )
    columns, images, facts = (
        np.zeros((size, _BLOCK)),
        np.zeros((size, _BLOCK)),
        np.zeros((_CHANGE + 1, _BLOCK)),
    )
    no_image, newcomers = np.zeros(_BLOCK), np.empty(_BLOCK, np.int64)
    for start in range(0, count, _BLOCK):
        block = search.labels[start : min(start + _BLOCK, count)]
        _load_block(search, local, block, newcomers, columns, images, facts)
        for way in range(NOBODY, exits.count):
            leaver, old, new, image, stiffness, step, base, room = (
                NOBODY,
                REST,
                REST,
                no_image,
                0.0,
                0.0,
                0.0,
                spare,
            )
            leaver_end = 0.0
            if way != NOBODY:
                slot, new, step, base = (
                    exits.slots[way, 0],
                    exits.slots[way, 1],
                    exits.step[way],
                    exits.change[way],
                )
                leaver, old, image, stiffness = (
                    assets[slot],
                    pieces[slot],
                    images[slot],
                    1.0 / inverse[slot, slot],
                )
                room += model.piece_lower[old, leaver] - model.piece_lower[new, leaver]
                leaver_end = weights[slot] + step
            if search.counts[CHILD] == model.most_moved and (way == NOBODY or new != REST):
                continue
            if not _judge_block(facts, image, stiffness, step, room, moves.to_beat - base, has_kinks):
                continue
            for index in range(len(block)):
                asset, piece = block[index] >> _PIECE_BITS, block[index] & _PIECE_MASK
                change = base + facts[_CHANGE, index]
                if change < moves.to_beat and fits_counts(search, asset, REST, piece, leaver, old, new):
                    note(moves, asset, piece, facts[_END, index], leaver, new, leaver_end, change)
    qp.work += (count + _BLOCK) * size * (size + 20) // 3 + 10 * len(search.relaxed)
    return moves
