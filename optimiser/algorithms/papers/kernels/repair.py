"""From genes to a portfolio within `max_assets` and the bounds on weights. The genes themselves stay as they are."""

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.core.jit import kernel, record, routine
from optimiser.core.numerics.ranking import largest_first

SMALLEST_GENE = 1e-12  # of the genes' sum; less would be reported as a holding and be none
_SLACK = 1e-12


@record
class Portfolio:
    """The portfolio in hand, as its first `count` assets and weights, with the limits that it has to keep."""

    count: int
    assets: Indices
    weights: Vector
    dense: Vector  # by asset: scratch, zero between uses
    held: Vector  # likewise, for marking assets
    min_size: Vector
    max_size: Vector
    max_assets: int
    has_bounds: bool
    roomiest: Indices  # all assets, by falling `max_size`


@kernel
def new_portfolio(min_size: Vector, max_size: Vector, max_assets: int, roomiest: Indices) -> Portfolio:
    size, has_bounds, smallest = len(min_size), False, np.inf
    for asset in range(size):
        has_bounds |= min_size[asset] > 0.0 or max_size[asset] < 1.0
        smallest = min(smallest, min_size[asset])
    most = int(min(max_assets, 1.0 / smallest + 1e-9))
    assets, weights, dense = np.empty(size, np.int64), np.empty(size), np.zeros(size)
    return Portfolio(
        count=0,
        assets=assets,
        weights=weights,
        dense=dense,
        held=np.zeros(size),
        min_size=min_size,
        max_size=max_size,
        max_assets=max(most, 1),
        has_bounds=has_bounds,
        roomiest=roomiest,
    )


@routine
def is_sparse(positions: int, assets: int) -> bool:
    """Whether it is quicker to look up the holdings' entries in a matrix than to read whole rows."""
    return 4 * positions < assets or positions < 12


@routine
def negligible_gene(genes: Vector) -> float:
    total = 0.0
    for asset in range(len(genes)):
        total += genes[asset]
    return max(total * SMALLEST_GENE, 1e-300)


@routine
def take_genes(portfolio: Portfolio, genes: Vector) -> None:
    assets, weights, max_size = portfolio.assets, portfolio.weights, portfolio.max_size
    count, negligible = 0, negligible_gene(genes)
    for asset in range(len(genes)):
        assets[np.uint64(count)], weights[np.uint64(count)] = asset, genes[asset]
        count += (genes[asset] > negligible) & (max_size[asset] > 0.0)
    portfolio.count = count


@routine
def _normalise(portfolio: Portfolio) -> None:
    weights, total = portfolio.weights, 0.0
    for index in range(portfolio.count):
        total += weights[index]
    scale = 1.0 / total
    for index in range(portfolio.count):
        weights[index] *= scale


@routine
def _choose_holdings(portfolio: Portfolio) -> bool:
    """Drop what is nearer to nothing than to its buy-in, then add or drop until the sizes can sum to 1."""
    assets, weights, held = portfolio.assets, portfolio.weights, portfolio.held
    min_size, max_size, count = portfolio.min_size, portfolio.max_size, portfolio.count
    least = most = 0.0
    for index in range(count):
        least, most = least + min_size[assets[index]], most + min(max_size[assets[index]], 1.0)
    while count > 0:
        weakest = 0
        if least > 0.0:
            for index in range(count):
                if weights[index] * min_size[assets[weakest]] < weights[weakest] * min_size[assets[index]]:
                    weakest = index
        asset, room = assets[weakest], min(max_size[assets[weakest]], 1.0)
        if least <= 1.0 + _SLACK and (weights[weakest] >= min_size[asset] / 2 or most - room < 1.0 - _SLACK):
            break
        least, most, count = least - min_size[asset], most - room, count - 1
        assets[weakest], weights[weakest] = assets[count], weights[count]
    if most < 1.0 - _SLACK:
        for index in range(count):
            held[assets[index]] = 1.0
        for asset in portfolio.roomiest:
            if most >= 1.0 - _SLACK or max_size[asset] == 0.0:
                break
            place, freed_least, freed_most = count, 0.0, 0.0
            if count == portfolio.max_assets or (count > 0 and least + min_size[asset] > 1.0 + _SLACK):
                place = 0
                for index in range(count):
                    place = index if max_size[assets[index]] < max_size[assets[place]] else place
                freed_least, freed_most = min_size[assets[place]], max_size[assets[place]]
            fits = least - freed_least + min_size[asset] <= 1.0 + _SLACK
            if held[asset] == 0.0 and fits and max_size[asset] > freed_most:
                if place == count:
                    weights[place], count = 1e-9, count + 1
                else:
                    held[assets[place]] = 0.0
                assets[place] = asset
                least, most = least - freed_least + min_size[asset], most - freed_most + max_size[asset]
        for index in range(count):
            held[assets[index]] = 0.0
    portfolio.count = count
    return least <= 1.0 + _SLACK and most >= 1.0 - _SLACK


@routine
def _fit_bounds(portfolio: Portfolio) -> None:
    """Scale the weights so that, clipped to their bounds, they sum to 1 (Bitran and Hax).

    Each round pins those on whichever side is broken by more, moving them to the end of the list.
    """
    assets, weights, min_size, max_size = (
        portfolio.assets,
        portfolio.weights,
        portfolio.min_size,
        portfolio.max_size,
    )
    free, budget = portfolio.count, 1.0
    while free > 0:
        total = over = under = 0.0
        for index in range(free):
            total += weights[index]
        for index in range(free):
            weights[index] = max(weights[index] / total * budget, 1e-200)
            over += max(weights[index] - max_size[assets[index]], 0.0)
            under += max(min_size[assets[index]] - weights[index], 0.0)
        if over == 0.0 and under == 0.0:
            return
        for index in range(free - 1, -1, -1):
            asset = assets[index]
            bound = max_size[asset] if over > under else min_size[asset]
            if weights[index] > bound if over > under else weights[index] < bound:
                free, budget = free - 1, budget - bound
                assets[index], weights[index] = assets[free], weights[free]
                assets[free], weights[free] = asset, bound


@routine
def repair(portfolio: Portfolio) -> bool:
    """Turn the positive genes in hand into weights that keep the limits. False if that cannot be done."""
    assets, weights = portfolio.assets, portfolio.weights
    if portfolio.count > portfolio.max_assets:
        largest_first(weights, assets, portfolio.count, portfolio.max_assets - 1)
        portfolio.count = portfolio.max_assets
    _normalise(portfolio)
    if not portfolio.has_bounds:
        return portfolio.count > 0
    if not _choose_holdings(portfolio):
        return False
    _fit_bounds(portfolio)
    # What is left of a budget that the bounds use up is rounding, not a holding.
    for index in range(portfolio.count - 1, -1, -1):
        if weights[index] < _SLACK:
            portfolio.count -= 1
            assets[index], weights[index] = assets[portfolio.count], weights[portfolio.count]
    return True
