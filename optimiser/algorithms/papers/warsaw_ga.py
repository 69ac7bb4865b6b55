"""Basiura and Motyczyńska's genetic algorithm: the best of parents and children survive."""

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import Population, evolve
from optimiser.algorithms.papers.kernels.fitness import Fitness
from optimiser.algorithms.papers.warsaw_operators import (
    draw_segment,
    move,
    roulette_wheel,
    spin,
    tournament,
    trade,
)
from optimiser.algorithms.papers.warsaw_pool import Pool, Rows
from optimiser.arrays import IndexMatrix, Indices, Vector
from optimiser.core.jit import kernel
from optimiser.core.numerics.rng import Rng, uniform
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.warsaw import WarsawGa


def run(problem: Problem, parameters: WarsawGa, monitor: Monitor) -> Outcome:
    return evolve(_Portfolios, problem, parameters, monitor)


@kernel
def _breed(
    rows: Rows,
    parents: Indices,
    merits: Vector,
    children: Indices,
    lineage: IndexMatrix,
    operators: tuple[bool, bool, bool],
    swap_count: int,
    mutation_probability: float,
    rng: Rng,
) -> None:
    """Fill an even number of rows. `merits` is the parents' scores, or their wheel for the roulette."""
    roulette, k2, m2 = operators
    assets, weights, counts, universe = rows.assets, rows.weights, rows.counts, len(rows.held)
    for child in children:
        parent = parents[spin(merits, rng) if roulette else tournament(merits, rng)]
        counts[child] = counts[parent]
        lineage[child, 0], lineage[child, 1] = lineage[parent, 0], lineage[parent, 1]
        for place in range(counts[parent]):
            assets[child, place], weights[child, place] = assets[parent, place], weights[parent, place]
    for index in range(0, len(children), 2):
        first, second = children[index], children[index + 1]
        start, end = draw_segment(universe, rng) if k2 else (0, universe)
        if trade(rows, first, second, start, end, universe if k2 else swap_count, rng):
            lineage[first, 0] += 1
            lineage[second, 0] += 1
    for child in children:
        if uniform(rng) < mutation_probability:
            start, end = draw_segment(universe, rng) if m2 else (0, universe)
            lineage[child, 1] += move(rows, int(child), start, end, m2, rng)


class _Portfolios(Population):
    """Members stay in their rows; children overwrite the rows of those that did not survive."""

    def __init__(self, parameters: WarsawGa, assets: int, fitness: Fitness, rng: Rng) -> None:
        self._parameters, self._fitness, self._rng = parameters, fitness, rng
        initial = parameters.initial_population or 3 * parameters.population
        self._children = parameters.children or parameters.population
        # Children come in pairs, so an odd number needs a spare row.
        self._bred = self._children + self._children % 2
        size = max(initial, parameters.population + self._bred)
        self._pool = Pool(parameters, assets, size)
        self._lineage = np.zeros((size, 2), np.int64)  # crossovers and mutations that changed an ancestor
        self._members = np.arange(initial)
        self._pool.draw(initial, rng)
        self._pool.score(self._members, fitness)
        self.scores = self._pool.scores[self._members]

    def step(self) -> bool:
        parameters = self._parameters
        self._keep_best(self._members)
        vacant = np.ones(len(self._lineage), bool)
        vacant[self._members] = False
        bred = np.flatnonzero(vacant)[: self._bred]
        roulette = parameters.selection == "roulette"
        _breed(
            self._pool.rows,
            self._members,
            roulette_wheel(self.scores) if roulette else self.scores,
            bred,
            self._lineage,
            (roulette, parameters.crossover == "K2", parameters.mutation == "M2"),
            parameters.swap_count,
            parameters.mutation_probability,
            self._rng,
        )
        children = bred[: self._children]
        self._pool.score(children, self._fitness)
        self._keep_best(np.concatenate((self._members, children)))
        return False

    def _keep_best(self, rivals: Indices) -> None:
        order = np.argsort(-self._pool.scores[rivals], kind="stable")
        self._members = rivals[order[: self._parameters.population]]
        self.scores = self._pool.scores[self._members]

    def genes(self, individual: int) -> Vector:
        return self._pool.genes(self._members[individual])

    def operator_shares(self) -> dict[str, float]:
        uses = self._lineage[self._members[np.argmax(self.scores)]].tolist()
        names = self._parameters.crossover, self._parameters.mutation
        return {name: used / sum(uses) for name, used in zip(names, uses, strict=True)} if any(uses) else {}
