"""The (mu + lambda) evolution strategy of Stomeo, Caenazzo, Ponomareva and Jha."""

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import Population, evolve
from optimiser.algorithms.papers.kernels.batch import score_rows
from optimiser.algorithms.papers.kernels.fitness import Fitness
from optimiser.algorithms.papers.kernels.strategy_operators import (
    blend_crossover,
    bump_mutation,
    flat_crossover,
    gene_mutation,
    min_max,
    normalise,
)
from optimiser.algorithms.papers.kernels.variation import draw_cuts, mutate_genes, point_crossover
from optimiser.arrays import IndexMatrix, Indices, Matrix, Vector
from optimiser.core.jit import kernel
from optimiser.core.numerics.rng import Rng, below
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.evolution_strategy import OPERATORS, EvolutionStrategy

_FLAT, _BLEND, _SINGLE_POINT, _BUMP, _GENE, _MIN_MAX = range(len(OPERATORS))
_MATINGS_PER_MIN_MAX = 20


def plan_matings(parameters: EvolutionStrategy) -> IndexMatrix:
    """A generation's matings of two children each: the operator, and the rank of the elite if it mutates one.

    The operators take turns until min-max has its small share and a mutation has had each elite. A population
    too small for all the operators takes several generations to go through the plan.
    """
    operators = sorted(OPERATORS.index(name) for name in parameters.operators)
    matings = max((parameters.population - parameters.elites + 1) // 2, len(operators))
    quotas = {
        _BUMP: parameters.elites,
        _GENE: parameters.elites,
        _MIN_MAX: max(matings // _MATINGS_PER_MIN_MAX, 1),
    }
    plan: list[tuple[int, int]] = []
    turn = 0
    while len(plan) < matings:
        due = [operator for operator in operators if turn < quotas.get(operator, matings)]
        plan += [(operator, turn % parameters.elites) for operator in due or operators[:1]]
        turn += 1
    return np.array(plan[:matings], np.int64)


@kernel
def _scatter(genes: Matrix, rng: Rng) -> None:
    for individual in range(len(genes)):
        mutate_genes(rng, genes[individual], 1.0)
        normalise(genes[individual])


@kernel
def _breed(
    genes: Matrix,
    lineages: IndexMatrix,
    ranked: Indices,
    elites: int,
    plan: IndexMatrix,
    turn: int,
    settings: Vector,
    rising: Indices,
    cut: Indices,
    rng: Rng,
) -> int:
    """Overwrite all but the elites with children, going on from `turn` in the plan. Returns the next turn."""
    flat_weight, alpha, factor, share = settings[0], settings[1], settings[2], settings[3]
    for place in range(elites, len(ranked), 2):
        operator, rank = plan[turn, 0], plan[turn, 1]
        turn, other_rank = (turn + 1) % len(plan), rank
        if operator == _MIN_MAX:
            rank = other_rank = 0
        elif operator != _BUMP and operator != _GENE:
            rank = below(rng, elites)
            other_rank = (rank + 1 + below(rng, elites - 1)) % elites
        # An odd child out goes to the spare last row.
        rows = ranked[place], ranked[place + 1] if place + 1 < len(ranked) else len(ranked)
        mother, father = genes[ranked[rank]], genes[ranked[other_rank]]
        if operator == _SINGLE_POINT:
            draw_cuts(rng, cut, len(mother) - 1)
            point_crossover(cut, mother, father, genes[rows[0]], genes[rows[1]])
        for sibling in range(2):
            child = genes[rows[sibling]]
            if operator == _FLAT:
                flat_crossover(mother, father, child, 1.0 - flat_weight if sibling else flat_weight)
            elif operator == _BLEND:
                blend_crossover(mother, father, child, alpha, rng)
            elif operator == _BUMP:
                bump_mutation(mother, child, factor, share, rng)
            elif operator == _GENE:
                gene_mutation(mother, child, -factor if sibling else factor)
            elif operator == _MIN_MAX:
                min_max(rising, child, rng)
            normalise(child)
            for used in range(lineages.shape[1]):
                lineages[rows[sibling], used] = lineages[ranked[min(rank, other_rank)], used] + (
                    used == operator
                )
    return turn


class Strategy(Population):
    def __init__(self, parameters: EvolutionStrategy, assets: int, fitness: Fitness, rng: Rng) -> None:
        size = parameters.population
        self._parameters, self._fitness, self._rng = parameters, fitness, rng
        self._settings = np.array(
            [parameters.flat_weight, parameters.alpha, parameters.mutation_factor, parameters.bump_share]
        )
        self._plan, self._turn, self._cut = plan_matings(parameters), 0, np.empty(1, np.int64)
        self._genes = np.empty((size + 1, assets))
        self._lineages = np.zeros((size + 1, len(OPERATORS)), np.int64)
        self._ranked, self.scores = np.arange(size), np.empty(size)
        _scatter(self._genes, rng)
        self._score_from(0)
        self._last_gain, self._stalled = self._best(), 0

    def _score_from(self, rank: int) -> None:
        score_rows(self._fitness, self._genes, self._ranked[rank:], self.scores)
        # Stable, so that a child which only equals an elite does not take its place and lengthen its lineage.
        self._ranked = self._ranked[(-self.scores[self._ranked]).argsort(kind="stable")]

    def _best(self) -> float:
        return float(self.scores[self._ranked[0]])

    def step(self) -> bool:
        parameters = self._parameters
        rising = self._genes[self._ranked[0]].argsort(kind="stable")
        self._turn = _breed(
            self._genes,
            self._lineages,
            self._ranked,
            parameters.elites,
            self._plan,
            self._turn,
            self._settings,
            rising,
            self._cut,
            self._rng,
        )
        self._score_from(parameters.elites)
        best = self._best()
        self._stalled += 1
        if best - self._last_gain > parameters.tolerance * abs(best):
            self._last_gain, self._stalled = best, 0
        return self._stalled >= parameters.stall_generations

    def genes(self, individual: int) -> Vector:
        return self._genes[individual, :]

    def operator_shares(self) -> dict[str, float]:
        uses = dict(zip(OPERATORS, self._lineages[self._ranked[0]].tolist(), strict=True))
        total = sum(uses.values())
        return {
            name: uses[name] / total for name in OPERATORS if total and name in self._parameters.operators
        }


def run(problem: Problem, parameters: EvolutionStrategy, monitor: Monitor) -> Outcome:
    return evolve(Strategy, problem, parameters, monitor)
