"""Ranking every add, drop and swap of the child's holdings by the local model, in O(K^2 N).

With P the model's inverse, c a newcomer's column, u = Pc and s its curvature less c'u, giving it weight t and
selling holding i changes the objective by  slope x t + s t^2 / 2 + (t u_i - w_i)^2 / (2 P_ii).
"""

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.numerics.simd import combine_rows
from optimiser.core.qp.state import GROSS, TRADE
from optimiser.core.supports.local_model import LocalModel
from optimiser.core.supports.search import CHILD, Search

_BLOCK = 64  # newcomers judged at once: a fixed width that vectorises and stays in cache
_NONE_SOLD = -1
_MOST_WORK = 4_000_000
_SLOPE, _CURVATURE, _CURRENT, _LEAST, _MOST, _SIDE = range(6)


@record
class Moves:
    """The most promising moves, best first."""

    count: int
    sold: Indices  # the holding's place in the child, or -1
    bought: Indices  # the asset, or -1
    weight: Vector  # the weight it is likely to get
    change: Vector  # predicted; negative is better


@routine
def _note(moves: Moves, sold: int, bought: int, weight: float, change: float) -> float:
    """Insert a move, and return the change that the next one has to beat."""
    all_sold, all_bought, weights, changes = moves.sold, moves.bought, moves.weight, moves.change
    place = min(moves.count, len(changes) - 1)
    moves.count = place + 1
    while place > 0 and changes[place - 1] > change:
        all_sold[place], all_bought[place] = all_sold[place - 1], all_bought[place - 1]
        weights[place], changes[place] = weights[place - 1], changes[place - 1]
        place -= 1
    all_sold[place], all_bought[place], weights[place], changes[place] = sold, bought, weight, change
    return float(changes[-1]) if moves.count == len(changes) else np.inf


@routine
def fits_groups(search: Search, sold: int, bought: int) -> bool:
    """Whether `search.group_counts` allows buying one asset while selling another, or none if `sold` is -1."""
    counted, max_counts, counts = search.sub.model.counted, search.sub.model.max_counts, search.group_counts
    for group in range(len(counts)):
        if (
            counts[group] + counted[group, bought] - (counted[group, sold] if sold >= 0 else 0.0)
            > max_counts[group]
        ):
            return False
    return True


@routine
def _newcomers(search: Search, local: LocalModel, sides: Vector) -> int:
    """List in `search.labels` the assets whose entry could help. By convexity the others cannot."""
    sub = search.sub
    model, qp = sub.model, sub.qp
    positions, assets, held = search.counts[CHILD], search.assets[CHILD], search.held
    reduced, gains, appeal, labels = sub.reduced, search.entry_gain, search.appeal, search.labels
    min_size, max_size, currents = model.min_size, model.max_size, model.current
    trade_price, gross_price, count = qp.trade_price, qp.gross_price, 0
    cheapest_exit = 0.0
    for slot in range(positions):
        held[assets[slot]] = True
        cheapest_exit = min(cheapest_exit, local.slope_to_zero[slot])
    for asset in range(len(reduced)):
        gains[asset], sides[asset] = -np.inf, 1.0
    for side in (1.0, -1.0):
        if side < 0.0 and not model.allow_short:
            break
        for asset in range(len(reduced)):
            least, most = min_size[asset], max_size[asset]
            slope, current = side * reduced[asset] + gross_price, side * currents[asset]
            size = most if slope + trade_price < 0.0 else least if slope > trade_price else current
            size = min(max(size, least), most)
            gain = -slope * size - trade_price * (abs(size - current) - abs(current))
            sides[asset] = side if gain > gains[asset] else sides[asset]
            gains[asset] = max(gain, gains[asset])
    tolerance = qp.tolerance
    for asset in range(len(reduced)):
        gain, most = gains[asset], max_size[asset]
        appeal[np.uint64(count)], labels[np.uint64(count)] = gain, asset
        count += (gain > cheapest_exit + tolerance * most) & (not held[asset]) & (most > 0.0)
    for slot in range(positions):
        held[assets[slot]] = False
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
    sides: Vector,
    columns: Matrix,
    images: Matrix,
    facts: Matrix,
) -> None:
    """Fill `images` and `facts` for a block of newcomers, each seen from the side it would enter on."""
    sub = search.sub
    model, inverse, pinned, curvature = sub.model, local.inverse, local.pinned, local.curvature
    positions, assets, size, width = search.counts[CHILD], search.assets[CHILD], len(inverse), len(block)
    risk_matrix, rows, terms, reduced = model.risk_matrix, model.rows, model.row_terms, sub.reduced
    min_size, max_size, currents, active = model.min_size, model.max_size, model.current, local.rows
    for index in range(width):
        asset = np.uint64(block[index])
        side = facts[_SIDE, index] = sides[asset]
        facts[_SLOPE, index] = side * reduced[asset] + sub.qp.gross_price
        facts[_CURVATURE, index] = curvature * model.own_risk[asset]
        facts[_CURRENT, index] = side * currents[asset]
        facts[_LEAST, index], facts[_MOST, index] = min_size[asset], max_size[asset]
    for slot in range(positions):
        own = risk_matrix[assets[slot]]
        for index in range(width):
            columns[slot, index] = curvature * facts[_SIDE, index] * own[np.uint64(block[index])]
    for slot in range(positions, positions + len(active)):
        row = active[slot - positions]
        for index in range(width):
            trade = -terms[TRADE, row] if facts[_CURRENT, index] > 0.0 else terms[TRADE, row]
            columns[slot, index] = facts[_SIDE, index] * rows[row, block[index]] + trade + terms[GROSS, row]
    if size > positions + len(active):
        combine_rows(columns[size - 1], pinned, columns, positions, _BLOCK)
    for slot in range(size):
        combine_rows(images[slot], inverse[slot], columns, size, _BLOCK)
        for index in range(_BLOCK):
            facts[_CURVATURE, index] -= images[slot, index] * columns[slot, index]
    least_curvature = 1e-9 * curvature / model.risk_scale
    for index in range(_BLOCK):
        facts[_CURVATURE, index] = max(facts[_CURVATURE, index], least_curvature)


@allocating
def screen(search: Search, local: LocalModel, wanted: int, keep_count: bool) -> Moves:
    """The `wanted` best moves that keep the limits on counts, and leave the buy-ins affordable if they were."""
    model, qp = search.sub.model, search.sub.qp
    positions, assets, weights = search.counts[CHILD], search.assets[CHILD], search.weights[CHILD]
    inverse, removal, required, counted = local.inverse, local.removal, model.required, model.counted
    moves = Moves(
        count=0,
        sold=np.empty(wanted, np.int64),
        bought=np.empty(wanted, np.int64),
        weight=np.empty(wanted),
        change=np.empty(wanted),
    )
    for group in range(len(counted)):
        search.group_counts[group] = 0.0
        for slot in range(positions):
            search.group_counts[group] += counted[group, assets[slot]]
    to_beat = limit = 0.0 if local.exact else np.inf
    min_size, spare = model.min_size, 1.0 + 1e-9
    for slot in range(positions):
        spare -= min_size[assets[slot]]
        change = removal[slot]
        if keep_count:  # drop only to become feasible, and then only if no swap helps
            change = np.inf if search.sub.violation == 0.0 else max(change, -1e-300)
        can_drop = (
            positions > model.min_assets and min_size[assets[slot]] > 0.0 and not required[assets[slot]]
        )
        if can_drop and change < to_beat:
            to_beat = min(limit, _note(moves, slot, -1, 0.0, change))
    spare = np.inf if model.allow_short or spare < 0.0 else spare

    sides = np.empty(len(model.mean))
    count, size, trade_price = _newcomers(search, local, sides), len(inverse), qp.trade_price
    columns, images, facts = np.zeros((size, _BLOCK)), np.zeros((size, _BLOCK)), np.zeros((6, _BLOCK))
    changes, sizes, no_image = np.empty(_BLOCK), np.empty(_BLOCK), np.zeros(_BLOCK)
    for start in range(0, count, _BLOCK):
        block = search.labels[start : min(start + _BLOCK, count)]
        _load_block(search, local, block, sides, columns, images, facts)
        for slot in range(_NONE_SOLD, positions):
            if positions >= model.max_assets if slot == _NONE_SOLD else required[assets[slot]]:
                continue
            image = no_image if slot == _NONE_SOLD else images[slot]
            stiffness, weight, base, room = 0.0, 0.0, 0.0, spare
            if slot >= 0:
                stiffness, weight, base = 1.0 / inverse[slot, slot], weights[slot], removal[slot]
                room += min_size[assets[slot]]
            promising = 0
            for index in range(_BLOCK):
                pull, current = image[index] * stiffness, facts[_CURRENT, index]
                slope, curvature = (
                    facts[_SLOPE, index] - pull * weight,
                    facts[_CURVATURE, index] + pull * image[index],
                )
                reach = -1.0 / curvature
                best = max((slope + trade_price) * reach, min((slope - trade_price) * reach, current))
                sizes[index] = best = min(max(best, facts[_LEAST, index]), facts[_MOST, index])
                traded = abs(best - current) - abs(current)
                change = base + best * (slope + 0.5 * curvature * best) + trade_price * traded
                changes[index] = change = change if facts[_LEAST, index] <= room else np.inf
                promising += change < to_beat
            if not promising:
                continue
            for index in range(len(block)):
                if changes[index] < to_beat and fits_groups(
                    search, assets[slot] if slot >= 0 else -1, block[index]
                ):
                    entry = facts[_SIDE, index] * max(sizes[index], 1e-9)
                    to_beat = min(limit, _note(moves, slot, block[index], entry, changes[index]))
    qp.work += (count + _BLOCK) * size * (size + 20) // 3 + 10 * len(sides)
    return moves
