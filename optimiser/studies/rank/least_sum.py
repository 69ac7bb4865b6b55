"""The subset of a given size with the least sum of its items' own costs and its pairs' costs.

Costs are integers and the effort is counted in steps, so every process and machine finds the same subset.
"""

from math import comb

import numpy as np
from numpy.typing import NDArray

from optimiser.arrays import Indices

Costs = NDArray[np.int64]

# Subsets times their length. It covers every size of 21 items, and the pairs of 2,200.
MOST_ENUMERATED = 5_000_000
_STARTS = 12
_STEPS = 80
_CANDIDATES = 24
_NEVER = np.iinfo(np.int64).max


def least_subset(own: Costs, pairs: Costs, size: int) -> tuple[Indices, bool]:
    """The items, and whether every subset was tried. `pairs` is symmetric with a zero diagonal."""
    count = len(own)
    if 2 * size > count:
        # Choosing the few to leave out is a problem of the same form.
        left_out, exhaustive = least_subset(-own - pairs.sum(axis=1), pairs, count - size)
        return np.delete(np.arange(count), left_out), exhaustive
    if size <= 1 or comb(count, size) * size <= MOST_ENUMERATED:
        return _enumerated(own, pairs, size), True
    return searched(own, pairs, size), False


def _enumerated(own: Costs, pairs: Costs, size: int) -> Indices:
    """Grows all subsets together, an item at a time, in dictionary order."""
    columns: list[Indices] = []
    last, totals = np.array([-1]), np.zeros(1, np.int64)
    for to_come in reversed(range(size)):
        choices = len(own) - to_come - 1 - last
        parents = np.repeat(np.arange(len(last)), choices)
        last = np.arange(len(parents)) + (last + 1 + choices - choices.cumsum())[parents]
        columns = [column[parents] for column in columns]
        totals = totals[parents] + own[last] + sum(pairs[column, last] for column in columns)
        columns.append(last)
    best = totals.argmin()
    return np.array([column[best] for column in columns], np.int64)


def searched(own: Costs, pairs: Costs, size: int) -> Indices:
    """Tabu search by swaps, from greedy subsets grown around the items of the cheapest pairs."""
    rng = np.random.default_rng(size)
    # The two items of a pair are often neighbours in this order, and would grow the same subset.
    firsts = np.argsort(own + pairs.min(axis=1), kind="stable")[: 2 * _STARTS : 2]
    found = [_improved(own, pairs, _grown(own, pairs, size, first), rng) for first in firsts.tolist()]
    return np.sort(min(found, key=lambda each: each[0])[1])


def _grown(own: Costs, pairs: Costs, size: int, first: int) -> Indices:
    items, added = [first], own + pairs[first]
    free = np.arange(len(own)) != first
    while len(items) < size:
        item = int(np.where(free, added, _NEVER).argmin())
        items.append(item)
        free[item] = False
        added += pairs[item]
    return np.array(items, np.int64)


def _improved(own: Costs, pairs: Costs, inside: Indices, rng: np.random.Generator) -> tuple[int, Indices]:
    """Takes the best swap even uphill; an item that has moved then rests, unless moving it sets a record."""
    outside = np.delete(np.arange(len(own)), inside)
    added = own + pairs[inside].sum(axis=0)
    total = int((own + added)[inside].sum()) // 2
    best = total, inside.copy()
    rests_until = np.zeros(len(own), np.int64)
    # Short enough that some item on each side is always free to move.
    stays = rng.integers(min(len(inside), 8), size=_STEPS)
    waits = rng.integers(min(len(outside), 16), size=_STEPS)
    for step in range(_STEPS):
        rows, columns = _least(-added[inside]), _least(added[outside])
        leaving, entering = inside[rows, None], outside[columns]
        changes = added[entering] - added[leaving] - pairs[leaving, entering]
        resting = (rests_until[leaving] > step) | (rests_until[entering] > step)
        changes[resting & (changes >= best[0] - total)] = _NEVER
        row, column = divmod(int(changes.argmin()), len(columns))
        old, new = inside[rows[row]], entering[column]
        inside[rows[row]], outside[columns[column]] = new, old
        rests_until[new], rests_until[old] = step + 1 + stays[step], step + 1 + waits[step]
        added += pairs[new] - pairs[old]
        total += int(changes[row, column])
        if total < best[0]:
            best = total, inside.copy()
    return best


def _least(values: Costs) -> Indices:
    """Where the least few stand. Ties go to the first, which `argpartition` does not promise."""
    if len(values) <= _CANDIDATES:
        return np.arange(len(values))
    limit = np.partition(values, _CANDIDATES - 1)[_CANDIDATES - 1]
    near = np.flatnonzero(values <= limit)
    return near[np.argsort(values[near], kind="stable")[:_CANDIDATES]]
