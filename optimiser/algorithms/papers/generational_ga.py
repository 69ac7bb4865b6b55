"""The generational genetic algorithm with elitism of the BIST 30 study."""

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import Population, evolve
from optimiser.algorithms.papers.kernels.batch import score_rows
from optimiser.algorithms.papers.kernels.fitness import Fitness
from optimiser.algorithms.papers.kernels.variation import draw_cuts, mutate_genes, point_crossover
from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.jit import kernel
from optimiser.core.numerics.rng import Rng, below, uniform
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.bist import GenerationalGa


@kernel
def breed(
    parents: Matrix,
    children: Matrix,
    ranked: Indices,
    elites: int,
    crossover_rate: float,
    mutation_rate: float,
    cut: Indices,
    rng: Rng,
) -> None:
    """Fill `children` with the elites, then with offspring. An odd child out goes to a spare last row."""
    size, assets = len(ranked), parents.shape[1]
    for rank in range(elites):
        for asset in range(assets):
            children[rank, asset] = parents[ranked[rank], asset]
    for row in range(elites, size, 2):
        # The better of two random ranks is the winner of a tournament of two.
        mother = parents[ranked[min(below(rng, size), below(rng, size))]]
        father = parents[ranked[min(below(rng, size), below(rng, size))]]
        cut[0] = assets
        if uniform(rng) < crossover_rate:
            draw_cuts(rng, cut, assets - 1)
        point_crossover(cut, mother, father, children[row], children[row + 1])
        mutate_genes(rng, children[row], mutation_rate)
        mutate_genes(rng, children[row + 1], mutation_rate)


class Generation(Population):
    def __init__(self, parameters: GenerationalGa, assets: int, fitness: Fitness, rng: Rng) -> None:
        size = parameters.population
        self._fitness, self._rng, self._cut = fitness, rng, np.empty(1, np.int64)
        self._rates = parameters.crossover_rate, parameters.mutation_rate
        # In floating point, 0.29 of 100 falls just short of 29.
        self._elites = min(int(parameters.elitism * size + 1e-9), size - 1)
        self._offspring = np.arange(self._elites, size)
        self._genes, self._spare = np.empty((size + 1, assets)), np.empty((size + 1, assets))
        self.scores = np.empty(size)
        mutate_genes(rng, self._genes.reshape(-1), 1.0)
        score_rows(fitness, self._genes, np.arange(size), self.scores)

    def step(self) -> bool:
        ranked = (-self.scores).argsort(kind="stable")
        breed(self._genes, self._spare, ranked, self._elites, *self._rates, self._cut, self._rng)
        self._genes, self._spare, self.scores = self._spare, self._genes, self.scores[ranked]
        score_rows(self._fitness, self._genes, self._offspring, self.scores)
        return False

    def genes(self, individual: int) -> Vector:
        return self._genes[individual, :]


def run(problem: Problem, parameters: GenerationalGa, monitor: Monitor) -> Outcome:
    return evolve(Generation, problem, parameters, monitor)
