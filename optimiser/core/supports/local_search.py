"""Climbing from the child to a local optimum by adds, drops and swaps, each confirmed by an exact solve."""

import numpy as np

from optimiser.core.convex.subproblem import Stance, clear, include, price_assets
from optimiser.core.convex.tradeoff import solve_weights
from optimiser.core.jit import allocating, routine
from optimiser.core.qp.state import must_stop
from optimiser.core.supports.local_model import build_local_model
from optimiser.core.supports.screening import screen
from optimiser.core.supports.search import (
    BEST,
    CHILD,
    Operator,
    Search,
    improves,
    keep_if_best,
    merit_of,
    position_key,
    store,
)

# Moves tried at each step, and how many of them may be ones that the model says will not help.
_MOVES, _DOUBTFUL_MOVES = 12, 3
# The same at the best portfolio so far, which deserves a closer look.
_MOVES_AT_BEST, _DOUBTFUL_MOVES_AT_BEST = 60, 40


@routine
def _solve_changed(search: Search, sold: int, bought: int, weight: float) -> float:
    """Solve the child without its holding at place `sold` and with asset `bought`; return the merit."""
    sub = search.sub
    positions, assets, weights = search.counts[CHILD], search.assets[CHILD], search.weights[CHILD]
    min_size = sub.model.min_size
    if sold >= 0 and weight * weights[sold] > 0.0:
        weight = weights[sold]  # the budget then holds from the start
    clear(sub)
    for place in range(positions + (bought >= 0)):
        asset, start = (assets[place], weights[place]) if place < positions else (bought, weight)
        if place != sold:
            stance = Stance.HELD if min_size[asset] == 0.0 else Stance.SHORT if start < 0.0 else Stance.LONG
            include(sub, asset, stance.value, start)
    solve_weights(sub)
    return merit_of(sub)


@routine
def _remember(search: Search, key: int, merit: float) -> int:
    entry = key & (len(search.tried_keys) - 1)
    if search.tried_keys[entry] != key or key == 0:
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
    model, assets, weights = sub.model, search.assets[CHILD], search.weights[CHILD]
    _solve_changed(search, -1, -1, 0.0)
    while True:
        store(search, CHILD)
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
            sold, bought, weight = moves.sold[move], moves.bought[move], moves.weight[move]
            doubts -= moves.change[move] >= 0.0
            if doubts < 0 or must_stop(sub.qp):
                break
            key = search.keys[CHILD]
            key ^= position_key(model, assets[sold], weights[sold]) if sold >= 0 else 0
            key ^= position_key(model, bought, weight) if bought >= 0 else 0
            entry = key & (len(tried_keys) - 1)
            if tried_keys[entry] == key:
                if not improves(tried_merits[entry], merit):
                    continue
                if climbed[entry]:
                    return False
            trial = _solve_changed(search, sold, bought, weight)
            _remember(search, key, trial)
            if improves(trial, merit):
                operator = Operator.ADD if sold < 0 else Operator.DROP if bought < 0 else Operator.SWAP
                search.lineage[CHILD, operator.value] += 1.0
                moved = True
                break
        if not moved:
            search.local_optima += 1
            return True
