"""Climbing from the child to a local optimum by adds, drops and swaps, each confirmed by an exact solve."""

import numpy as np

from optimiser.core.convex.model import REST
from optimiser.core.convex.subproblem import charge_fees, clear, include, price_assets
from optimiser.core.convex.tradeoff import solve_weights
from optimiser.core.jit import allocating, routine
from optimiser.core.qp.state import must_stop
from optimiser.core.supports.local_model import build_local_model
from optimiser.core.supports.moves import ASSET, NOBODY, OTHER_ASSET, OTHER_PIECE, PIECE
from optimiser.core.supports.screening import screen
from optimiser.core.supports.search import (
    BEST,
    CHILD,
    Operator,
    Search,
    improves,
    keep_if_best,
    merit_of,
    piece_key,
    store,
)

# Moves tried at each step, and how many of them may be ones that the model says will not help.
_MOVES, _DOUBTFUL_MOVES = 12, 3
# The same at the best portfolio so far, which deserves a closer look.
_MOVES_AT_BEST, _DOUBTFUL_MOVES_AT_BEST = 60, 40


@routine
def _place_in_child(search: Search, asset: int) -> int:
    for place in range(search.counts[CHILD]):
        if search.assets[CHILD, place] == asset:
            return place
    return NOBODY


@routine
def _piece_in_child(search: Search, asset: int) -> int:
    place = _place_in_child(search, asset)
    return REST if place == NOBODY else int(search.pieces[CHILD, place])


@routine
def _load(search: Search, asset: int, piece: int, start: float) -> float:
    """Returns the piece's fee."""
    model = search.sub.model
    if asset == NOBODY or piece == REST:
        return 0.0
    include(search.sub, asset, model.piece_lower[piece, asset], model.piece_upper[piece, asset], start)
    return float(model.piece_fee[piece, asset])


@routine
def _solve_changed(
    search: Search, asset: int, piece: int, weight: float, other: int, other_piece: int, other_weight: float
) -> float:
    """Solve the child with these two assets, either of which may be nobody, on these pieces. Returns the merit."""
    sub, fees = search.sub, 0.0
    assets, pieces, weights = search.assets[CHILD], search.pieces[CHILD], search.weights[CHILD]
    clear(sub)
    is_new, freed = True, 0.0
    for place in range(search.counts[CHILD]):
        is_new &= assets[place] != asset
        if assets[place] == other:
            freed = weights[place] - other_weight
        elif assets[place] != asset:
            fees += _load(search, assets[place], pieces[place], weights[place])
    fees += _load(search, other, other_piece, other_weight)
    # If a newcomer takes just what the other gave up, the budget holds from the start.
    fees += _load(search, asset, piece, freed if is_new and freed * weight > 0.0 else weight)
    charge_fees(sub, fees)
    solve_weights(sub)
    return merit_of(sub)


@routine
def solve_child(search: Search) -> None:
    """Give the child the best weights for its pieces."""
    _solve_changed(search, NOBODY, REST, 0.0, NOBODY, REST, 0.0)


@routine
def _remember(search: Search, key: int, merit: float) -> int:
    entry = key & (len(search.tried_keys) - 1)
    if search.tried_keys[entry] != key:
        search.tried_keys[entry], search.tried_merits[entry], search.climbed[entry] = key, merit, 0
    return entry


@allocating
def climb(search: Search, keep_count: bool) -> bool:
    """Solve the child's support and improve it. Returns false if it joined a path that was climbed before."""
    sub, tried_keys, tried_merits, climbed = (
        search.sub,
        search.tried_keys,
        search.tried_merits,
        search.climbed,
    )
    solve_child(search)
    while True:
        # An asset that ended at rest has paid a fee for nothing.
        while store(search, CHILD) < sub.fees * (1 - 1e-9):
            solve_child(search)
        keep_if_best(search)
        merit = search.merits[CHILD]
        if merit == np.inf or must_stop(sub.qp):
            return True
        entry = _remember(search, search.keys[CHILD], merit)
        if climbed[entry]:
            return False
        climbed[entry] = 1
        at_best = search.keys[CHILD] == search.keys[BEST]
        price_assets(sub)
        moves = screen(
            search,
            build_local_model(search),
            _MOVES_AT_BEST if at_best else _MOVES,
            keep_count and not at_best,
        )
        doubts = _DOUBTFUL_MOVES_AT_BEST if at_best else _DOUBTFUL_MOVES
        moved = False
        for move in range(moves.count):
            what = moves.what[move]
            asset, piece, other, other_piece = what[ASSET], what[PIECE], what[OTHER_ASSET], what[OTHER_PIECE]
            doubts -= moves.change[move] >= 0.0
            if doubts < 0 or must_stop(sub.qp):
                break
            old = _piece_in_child(search, asset)
            key = search.keys[CHILD] ^ piece_key(asset, old) ^ piece_key(asset, piece)
            key ^= piece_key(other, _piece_in_child(search, other)) ^ piece_key(other, other_piece)
            entry = key & (len(tried_keys) - 1)
            if tried_keys[entry] == key:
                if not improves(tried_merits[entry], merit):
                    continue
                if climbed[entry]:
                    return False
            trial = _solve_changed(
                search, asset, piece, moves.weight[move], other, other_piece, moves.other_weight[move]
            )
            _remember(search, key, trial)
            if improves(trial, merit):
                alone = Operator.ADD if old == REST else Operator.DROP if piece == REST else Operator.SWAP
                search.lineage[CHILD, (alone if other == NOBODY else Operator.SWAP).value] += 1.0
                moved = True
                break
        if not moved:
            search.local_optima += 1
            return True
