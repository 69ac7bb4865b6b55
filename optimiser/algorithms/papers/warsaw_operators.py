"""The selection, crossovers and mutations of `warsaw_ga`. None of them changes the number of holdings."""

import numpy as np

from optimiser.algorithms.papers.warsaw_pool import Rows, choose_draw, draw_weight, normalise
from optimiser.arrays import Vector
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.rng import Rng, below, uniform


def roulette_wheel(scores: Vector) -> Vector:
    """Cumulative chances in proportion to the scores, counted from the worst if that is negative."""
    finite = np.isfinite(scores)
    slices = np.where(finite, scores - scores.min(where=finite, initial=0.0), 0.0)
    if not slices.any():
        slices = finite + float(not finite.any())
    return np.cumsum(slices)


@kernel
def spin(wheel: Vector, rng: Rng) -> int:
    ticket, low, high = uniform(rng) * wheel[-1], 0, len(wheel) - 1
    while low < high:
        middle = (low + high) // 2
        if wheel[middle] > ticket:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def tournament(scores: Vector, rng: Rng) -> int:
    first, second = below(rng, len(scores)), below(rng, len(scores))
    return first if scores[first] >= scores[second] else second


@routine
def draw_segment(universe: int, rng: Rng) -> tuple[int, int]:
    """The first asset of a run, and the one after its last."""
    first, second = below(rng, universe), below(rng, universe)
    return min(first, second), max(first, second) + 1


@routine
def _mark(rows: Rows, row: int, mark: int) -> None:
    assets, held = rows.assets, rows.held
    for place in range(rows.counts[row]):
        held[assets[row, place]] = mark


@routine
def _list_offers(rows: Rows, side: int, row: int, start: int, end: int) -> int:
    """List in `offers[side]` the places of the row's unmarked holdings within the segment; return how many."""
    assets, held, offers, count = rows.assets, rows.held, rows.offers, 0
    for place in range(rows.counts[row]):
        asset = assets[row, place]
        offers[side, count] = place
        count += (held[asset] == 0) & (start <= asset) & (asset < end)
    return count


@kernel
def trade(rows: Rows, first: int, second: int, start: int, end: int, most: int, rng: Rng) -> bool:
    """Swap unshared holdings within the segment one for one, weights included. Return whether any moved."""
    assets, weights, offers = rows.assets, rows.weights, rows.offers
    _mark(rows, second, 1)
    first_offers = _list_offers(rows, 0, first, start, end)
    _mark(rows, second, 0)
    _mark(rows, first, 1)
    second_offers = _list_offers(rows, 1, second, start, end)
    _mark(rows, first, 0)
    swaps = min(most, first_offers, second_offers)
    for done in range(swaps):
        left, right = done + below(rng, first_offers - done), done + below(rng, second_offers - done)
        give, take = offers[0, left], offers[1, right]
        offers[0, left], offers[1, right] = offers[0, done], offers[1, done]
        assets[first, give], assets[second, take] = assets[second, take], assets[first, give]
        weights[first, give], weights[second, take] = weights[second, take], weights[first, give]
    normalise(rows, first)
    normalise(rows, second)
    return swaps > 0


@kernel
def move(rows: Rows, row: int, start: int, end: int, redraw: bool, rng: Rng) -> bool:
    """Move one holding to an unheld asset, both within the segment. Return whether anything changed.

    With `redraw` it gets a new weight, even where there is no asset to move to.
    """
    inside = _list_offers(rows, 0, row, start, end)
    if inside == 0:
        return False
    place, has_room = rows.offers[0, below(rng, inside)], inside < end - start
    if has_room:
        _mark(rows, row, 1)
        asset = rows.assets[row, place]
        while rows.held[asset]:
            asset = start + below(rng, end - start)
        _mark(rows, row, 0)
        rows.assets[row, place] = asset
    if redraw:
        rows.weights[row, place] = draw_weight(choose_draw(rows.weight_draw, rng), rng) / rows.counts[row]
        normalise(rows, row)
    return has_room or redraw
