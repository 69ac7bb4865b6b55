"""A steady-state evolution of supports. Every portfolio of the population is a distinct local optimum."""

import numpy as np

from optimiser.arrays import Matrix
from optimiser.core.convex.model import REST, nearest_piece
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.rng import below, uniform
from optimiser.core.qp.state import UPPER, must_stop
from optimiser.core.supports.assembly import assemble, propose
from optimiser.core.supports.local_search import climb, solve_child
from optimiser.core.supports.search import (
    ANY_PIECE,
    BEST,
    BROKEN,
    CHILD,
    OPERATORS,
    POPULATION,
    Operator,
    Search,
    copy_row,
    keep_if_best,
    store,
)
from optimiser.problem.kinds import BUDGET

_IMMIGRANT_SHARE = 0.2
# Where buy-ins nearly fill the budget, no single move leads to one more holding. So some children may get
# more than they can afford, and have to swap their way to smaller buy-ins.
_STRETCHED_SHARE, _NEARLY_FULL = 0.6, 0.6
_FLIPPED_SHARE = 0.2  # of the assets that must move, and can move either way
_MOST_CLIMBING_ALONE = 100
_CERTAIN = 1e9  # a priority above any weight
# Seconds past the time limit that may go into finding a first feasible portfolio.
GRACE = 1.0


@routine
def _stranger(search: Search) -> int:
    """An asset from anywhere, favouring those that the relaxation holds or nearly holds."""
    rng, slopes = search.rng, search.entry_slope
    asset = below(rng, len(slopes))
    for _ in range(1 << below(rng, 6)):
        rival = below(rng, len(slopes))
        asset = rival if slopes[rival] < slopes[asset] else asset
    return asset


@routine
def _conceive(search: Search, seeding: bool, stretched: bool, usual_count: int) -> bool:
    """Make the child from two parents, or by rounding the relaxation: first plainly, then at random."""
    model, rng, relaxed = search.sub.model, search.rng, search.relaxed
    assets, weights, counts, lineage = search.assets, search.weights, search.counts, search.lineage
    count, is_first = 0, search.population == 0 and search.idle_children == 0
    if seeding or search.population < 2 or uniform(rng) < _IMMIGRANT_SHARE:
        for asset in range(len(relaxed)):
            if relaxed[asset] != 0.0:
                luck = 1.0 if is_first else uniform(rng) ** 2
                count = propose(search, count, asset, relaxed[asset], abs(relaxed[asset]) * luck)
        target = min(count, model.most_moved, usual_count) if search.population == 0 else counts[BEST]
        lineage[CHILD] = 0.0
        lineage[CHILD, Operator.RELAXATION.value] = 1.0
    else:
        mother = POPULATION + below(rng, search.population)
        father = (
            POPULATION + (mother - POPULATION + 1 + below(rng, search.population - 1)) % search.population
        )
        for parent in (mother, father):
            for index in range(counts[parent]):
                count = propose(search, count, assets[parent, index], weights[parent, index], uniform(rng))
        target = counts[mother]
        fitter = mother if search.merits[mother] > search.merits[father] else father
        for operator in range(OPERATORS):
            lineage[CHILD, operator] = lineage[fitter, operator]
        lineage[CHILD, Operator.CROSSOVER.value] += 1.0
    target = max(target + (stretched and uniform(rng) < 0.5), 1)
    strangers = (
        0
        if is_first
        else int(uniform(rng) ** 2 * (2 + min(target, 24) / 2)) + (search.population < 3 or stretched)
    )
    lineage[CHILD, Operator.MUTATION.value] += strangers > 0
    # A stranger starts about as far from rest as the others are.
    usual = 1.0 / target
    if model.row_terms[UPPER, BUDGET] < 0.5 and count > 0:
        usual = abs(search.proposed[search.labels[below(rng, count)]])
    for _ in range(strangers):
        asset = _stranger(search)
        count = propose(search, count, asset, search.entry_side[asset] * usual, _CERTAIN)
    for asset in range(len(relaxed)):
        if not model.piece_valid[REST, asset]:
            count = propose(search, count, asset, search.entry_side[asset] * usual, _CERTAIN)
            has_choice = nearest_piece(model, asset, -search.proposed[asset], ANY_PIECE) != nearest_piece(
                model, asset, search.proposed[asset], ANY_PIECE
            )
            if has_choice and not is_first and uniform(rng) < _FLIPPED_SHARE:
                search.proposed[asset] *= -1.0
    return assemble(search, count, target, stretched)


@kernel
def breed(
    search: Search, children: int, seeding: bool, suggested: bool, usual_count: int, discarded: Matrix
) -> int:
    """Make so many children. Writes the points of those who lose out to `discarded`; returns how many.

    If `suggested`, the child's row already holds the first. Until there is a population, a child moves at most
    `usual_count` assets. A lone child is wanted only as a portfolio to beat, and does not climb if that would be slow.
    """
    qp, merits, keys, points = search.sub.qp, search.merits, search.keys, search.points
    room, losers = len(merits) - POPULATION, 0
    if merits[BEST] < BROKEN:
        qp.deadline, qp.interrupted = search.deadline + GRACE, False
    for _ in range(children):
        if merits[BEST] == np.inf or must_stop(qp):
            break
        buy_ins = 0.0
        for index in range(search.counts[BEST]):
            buy_ins += search.sub.model.piece_lower[search.pieces[BEST, index], search.assets[BEST, index]]
        stretched = buy_ins > _NEARLY_FULL and uniform(search.rng) < _STRETCHED_SHARE
        conceived = suggested or _conceive(search, seeding, stretched, usual_count)
        suggested = False
        search.idle_children += 1
        qp.work += 10 * len(search.relaxed)
        if not conceived:
            continue
        if children == 1 and search.counts[CHILD] > _MOST_CLIMBING_ALONE:
            solve_child(search)
            store(search, CHILD)
            keep_if_best(search)
            continue
        loser, is_new = CHILD, climb(search, stretched)
        for rival_row in range(POPULATION, POPULATION + search.population):
            is_new &= keys[rival_row] != keys[CHILD]
            loser = rival_row if merits[rival_row] < merits[loser] else loser
        if not is_new:
            loser = CHILD
        elif search.population < room:
            loser = POPULATION + search.population
            search.population += 1
        if merits[loser] > BROKEN:
            discarded[losers, 0], discarded[losers, 1] = points[loser, 0], points[loser, 1]
            losers += 1
        copy_row(search, CHILD, loser)
    return losers
