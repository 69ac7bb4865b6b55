"""A steady-state evolution of supports. Every portfolio of the population is a distinct local optimum."""

import numpy as np

from optimiser.arrays import Matrix
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.rng import below, uniform
from optimiser.core.qp.state import must_stop
from optimiser.core.supports.local_search import climb
from optimiser.core.supports.screening import fits_groups
from optimiser.core.supports.search import (
    BEST,
    BROKEN,
    CHILD,
    OPERATORS,
    POPULATION,
    Operator,
    Search,
    copy_row,
)

_IMMIGRANT_SHARE = 0.2
# Where buy-ins nearly fill the budget, no single move leads to one more holding. So some children may get
# more than they can afford, and have to swap their way to smaller buy-ins.
_STRETCHED_SHARE, _NEARLY_FULL = 0.6, 0.6
_CERTAIN = 1e9  # a priority above any weight
# Seconds past the time limit that may go into finding a first feasible portfolio.
GRACE = 1.0


@routine
def _propose(search: Search, count: int, asset: int, weight: float, priority: float) -> int:
    """Add to the candidates in `labels`, with start weights in `proposed` and priorities in `priority`."""
    if search.sub.model.max_size[asset] == 0.0:
        return count
    if search.proposed[asset] == 0.0:
        search.labels[count], search.proposed[asset], search.priority[asset] = asset, weight, priority
        return count + 1
    search.priority[asset] += priority
    return count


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
def _assemble(search: Search, count: int, target: int, stretched: bool) -> bool:
    """Make the child of about `target` candidates by priority. False if the limits on counts cannot be met."""
    model = search.sub.model
    labels, proposed, priority_of, group_counts = (
        search.labels,
        search.proposed,
        search.priority,
        search.group_counts,
    )
    assets, weights = search.assets[CHILD], search.weights[CHILD]
    group_counts[:] = 0.0
    positions, least, most, total, complete = 0, 0.0, 0.0, 0.0, True
    for _ in range(count):
        asset = labels[0]
        for index in range(count):
            asset = labels[index] if priority_of[labels[index]] > priority_of[asset] else asset
        priority_of[asset] = -1.0
        side = 1.0 if proposed[asset] > 0.0 else -1.0
        needed = model.required[asset] or positions < model.min_assets
        affordable = stretched or model.allow_short or least + model.min_size[asset] <= 1.0 + 1e-9
        wanted = needed or (affordable and (positions < target or (most < 1.0 - 1e-9 and side > 0.0)))
        if wanted and positions < model.max_assets and fits_groups(search, -1, asset):
            assets[positions], weights[positions] = asset, proposed[asset]
            positions += 1
            least += model.min_size[asset]
            most += model.max_size[asset] if side > 0.0 else -model.min_size[asset]
            total += proposed[asset]
            for group in range(len(group_counts)):
                group_counts[group] += model.counted[group, asset]
        elif model.required[asset]:
            complete = False
        elif positions == model.max_assets:
            break
    for index in range(count):
        proposed[labels[index]] = 0.0
    # Weights that sit on the current book stay there, or the solve would begin by trading them all back.
    if total > 0.1 and not search.sub.qp.has_trade_kinks:
        for index in range(positions):
            weights[index] /= total
    search.counts[CHILD] = positions
    return complete and positions >= model.min_assets


@routine
def _conceive(search: Search, seeding: bool, stretched: bool) -> bool:
    """Make the child from two parents, or by rounding the relaxation: first plainly, then at random."""
    model, rng, relaxed = search.sub.model, search.rng, search.relaxed
    assets, weights, counts, lineage = search.assets, search.weights, search.counts, search.lineage
    count, is_first = 0, search.merits[BEST] == -np.inf and search.idle_children == 0
    if seeding or search.population < 2 or uniform(rng) < _IMMIGRANT_SHARE:
        for asset in range(len(relaxed)):
            if relaxed[asset] != 0.0:
                luck = 1.0 if is_first else uniform(rng) ** 2
                count = _propose(search, count, asset, relaxed[asset], abs(relaxed[asset]) * luck)
        target = min(count, model.max_assets) if search.population == 0 else counts[BEST]
        lineage[CHILD] = 0.0
        lineage[CHILD, Operator.RELAXATION.value] = 1.0
    else:
        mother = POPULATION + below(rng, search.population)
        father = (
            POPULATION + (mother - POPULATION + 1 + below(rng, search.population - 1)) % search.population
        )
        for parent in (mother, father):
            for index in range(counts[parent]):
                count = _propose(search, count, assets[parent, index], weights[parent, index], uniform(rng))
        target = counts[mother]
        fitter = mother if search.merits[mother] > search.merits[father] else father
        for operator in range(OPERATORS):
            lineage[CHILD, operator] = lineage[fitter, operator]
        lineage[CHILD, Operator.CROSSOVER.value] += 1.0
    target = max(target + (stretched and uniform(rng) < 0.5), model.min_assets)
    strangers = (
        0
        if is_first
        else int(uniform(rng) ** 2 * (2 + min(target, 24) / 2)) + (search.population < 3 or stretched)
    )
    lineage[CHILD, Operator.MUTATION.value] += strangers > 0
    # Fillers have no priority: they only fill a child that would be too small.
    fillers = 4 * model.min_assets if count < 2 * model.min_assets else 0
    for index in range(strangers + fillers):
        asset = _stranger(search)
        count = _propose(
            search, count, asset, search.entry_side[asset] / target, _CERTAIN * (index < strangers)
        )
    for asset in range(len(relaxed)):
        if model.required[asset]:
            flip = -1.0 if model.allow_short and not is_first and uniform(rng) < 0.2 else 1.0
            count = _propose(search, count, asset, search.entry_side[asset] / target, _CERTAIN**2)
            search.proposed[asset] *= flip
    return _assemble(search, count, target, stretched)


@kernel
def breed(search: Search, seeding: bool, suggested: bool, discarded: Matrix) -> int:
    """Make one generation's children. Writes the points of those who lose out to `discarded`; returns how many.

    If `suggested`, the child's row already holds the first.
    """
    qp, merits, keys, points = search.sub.qp, search.merits, search.keys, search.points
    room, losers = len(merits) - POPULATION, 0
    if merits[BEST] < BROKEN:
        qp.deadline, qp.interrupted = search.deadline + GRACE, False
    for _ in range(room):
        if merits[BEST] == np.inf or must_stop(qp):
            break
        buy_ins = 0.0
        for index in range(search.counts[BEST]):
            buy_ins += search.sub.model.min_size[search.assets[BEST, index]]
        stretched = buy_ins > _NEARLY_FULL and uniform(search.rng) < _STRETCHED_SHARE
        conceived = suggested or _conceive(search, seeding, stretched)
        suggested = False
        search.idle_children += 1
        qp.work += 10 * len(search.relaxed)
        if not conceived:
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
