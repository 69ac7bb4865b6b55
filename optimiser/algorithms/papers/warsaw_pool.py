"""Sparse portfolios drawn at random, as `warsaw_ga` and `random_search` both need them."""

import math
from typing import get_args

import numpy as np

from optimiser.algorithms.papers.kernels.fitness import Fitness, score_positions
from optimiser.arrays import IndexMatrix, Indices, Matrix, Vector
from optimiser.core.jit import kernel, record, routine
from optimiser.core.numerics.rng import Rng, normal, uniform
from optimiser.spec.algorithms.warsaw import RandomDraws, WeightDraw

_UNIFORM, _HALF_NORMAL, _LOGARITHMIC, _MIXED = range(4)  # in the order of `WeightDraw`
_MEAN_HALF_NORMAL = math.sqrt(2 / math.pi)
_MEAN_LOGARITHMIC = 1 + math.log(0.01) / 99

_PAPER_INCLUSION = 0.11
# No operator changes a portfolio's size, so a small universe needs a spread of sizes from the start.
_SMALL_UNIVERSE_HOLDINGS = 22


@record
class Rows:
    """Each row is a portfolio: its first `counts[row]` assets, in any order, with weights that sum to 1."""

    assets: IndexMatrix
    weights: Matrix
    counts: Indices
    weight_draw: int
    held: Indices  # by asset: scratch, zero between uses
    offers: IndexMatrix  # scratch: a row of places for each of two parents


@kernel
def _new_rows(assets: IndexMatrix, weights: Matrix, counts: Indices, weight_draw: int, universe: int) -> Rows:
    offers = np.empty((2, assets.shape[1]), np.int64)
    return Rows(
        assets=assets,
        weights=weights,
        counts=counts,
        weight_draw=weight_draw,
        held=np.zeros(universe, np.int64),
        offers=offers,
    )


@routine
def choose_draw(weight_draw: int, rng: Rng) -> int:
    if weight_draw != _MIXED:
        return weight_draw
    ticket = 2000 * uniform(rng)
    return _UNIFORM if ticket < 700 else _HALF_NORMAL if ticket < 1350 else _LOGARITHMIC


@routine
def draw_weight(weight_draw: int, rng: Rng) -> float:
    """A positive draw, scaled to a mean of 1."""
    if weight_draw == _UNIFORM:
        return 2.0 * (1.0 - uniform(rng))
    if weight_draw == _HALF_NORMAL:
        return max(abs(normal(rng)), 1e-16) / _MEAN_HALF_NORMAL
    return max(-math.log(0.01 + 0.99 * uniform(rng)), 1e-16) / _MEAN_LOGARITHMIC


@routine
def normalise(rows: Rows, row: int) -> None:
    weights, total = rows.weights, 0.0
    for place in range(rows.counts[row]):
        total += weights[row, place]
    for place in range(rows.counts[row]):
        weights[row, place] /= total


@kernel
def _draw(rows: Rows, count: int, least_chance: float, most_chance: float, rng: Rng) -> None:
    assets, weights, universe = rows.assets, rows.weights, len(rows.held)
    for row in range(count):
        chance, size = least_chance + (most_chance - least_chance) * uniform(rng), 0
        for asset in range(universe):
            if uniform(rng) < chance and size < assets.shape[1]:
                assets[row, size], size = asset, size + 1
        if size == 0:
            assets[row, 0], size = int(uniform(rng) * universe), 1
        rows.counts[row], weight_draw = size, choose_draw(rows.weight_draw, rng)
        for place in range(size):
            weights[row, place] = draw_weight(weight_draw, rng)
        normalise(rows, row)


@kernel
def _score(rows: Rows, chosen: Indices, fitness: Fitness, scores: Vector) -> bool:
    for row in chosen:
        size = rows.counts[row]
        scores[row] = score_positions(fitness, rows.assets[row, :size], rows.weights[row, :size])
    return not fitness.stopped


class Pool:
    """Room for `size` portfolios and their scores. Kernels take `rows`, which shares these arrays."""

    def __init__(self, parameters: RandomDraws, universe: int, size: int) -> None:
        chance = parameters.inclusion_probability
        least = chance or _PAPER_INCLUSION
        most = chance or min(1.0, max(least, _SMALL_UNIVERSE_HOLDINGS / universe))
        # Eight standard deviations above the mean size: no draw needs more.
        width = min(universe, int(universe * most + 8 * math.sqrt(universe * most)) + 8)
        self._universe, self._chances = universe, (least, most)
        self.assets = np.zeros((size, width), np.int64)
        self.weights = np.zeros((size, width))
        self.counts = np.zeros(size, np.int64)
        self.scores = np.full(size, -np.inf)
        weight_draw = get_args(WeightDraw).index(parameters.weight_draw)
        self.rows = _new_rows(self.assets, self.weights, self.counts, weight_draw, universe)

    def draw(self, count: int, rng: Rng) -> None:
        """Fill the first `count` rows."""
        _draw(self.rows, count, *self._chances, rng)

    def score(self, chosen: Indices, fitness: Fitness) -> bool:
        """Score these rows; return whether the search may go on."""
        return _score(self.rows, chosen, fitness, self.scores)

    def genes(self, row: int) -> Vector:
        genes, size = np.zeros(self._universe), self.counts[row]
        genes[self.assets[row, :size]] = self.weights[row, :size]
        return genes
