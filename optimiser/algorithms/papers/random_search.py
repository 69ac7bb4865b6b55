"""The best of many random portfolios, drawn as `warsaw_ga` draws its first generation."""

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import Population, evolve
from optimiser.algorithms.papers.kernels.fitness import Fitness
from optimiser.algorithms.papers.warsaw_pool import Pool
from optimiser.arrays import Vector
from optimiser.core.numerics.rng import Rng
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.warsaw import RandomSearch

_BATCH = 1000


def run(problem: Problem, parameters: RandomSearch, monitor: Monitor) -> Outcome:
    return evolve(_Draws, problem, parameters, monitor)


class _Draws(Population):
    """Holds only the latest batch, since the fitness remembers the best."""

    def __init__(self, parameters: RandomSearch, assets: int, fitness: Fitness, rng: Rng) -> None:
        self._fitness, self._rng, self._population = fitness, rng, parameters.population
        batch = min(_BATCH, parameters.population)
        self._pool = Pool(parameters, assets, batch)
        self.scores = self._pool.scores
        self._draw(batch)
        # Generation 0 is the first round's first batch, so that the draws total generations x population.
        self._due = parameters.population - batch

    def _draw(self, count: int) -> bool:
        self._pool.draw(count, self._rng)
        return self._pool.score(np.arange(count), self._fitness)

    def step(self) -> bool:
        for left in range(self._due, 0, -_BATCH):
            if not self._draw(min(left, _BATCH)):
                break
        self._due = self._population
        return False

    def genes(self, individual: int) -> Vector:
        return self._pool.genes(individual)
