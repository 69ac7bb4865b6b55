"""The loop shared by the algorithms that evolve weights: history, samples, time limit, cancel and the bound."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from optimiser.algorithms.memetic import relax
from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.kernels.fitness import (
    Fitness,
    best_weights_of,
    build_fitness,
    point_of,
    standing,
)
from optimiser.arrays import Vector
from optimiser.core.numerics.rng import Rng, new_rng
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal
from optimiser.spec.algorithms.base import AlgorithmParameters
from optimiser.spec.history import Populations
from optimiser.spec.result import StopReason

_SAMPLE_SIZE = 200
_DISCARDED_AT_A_TIME = 25

_Parameters = TypeVar("_Parameters", bound=AlgorithmParameters)


class Population(ABC):
    """One algorithm's state. Making it draws and scores generation 0."""

    scores: Vector  # of the present individuals, in any order

    @abstractmethod
    def step(self) -> bool:
        """Make the next generation; return whether the search has converged."""

    @abstractmethod
    def genes(self, individual: int) -> Vector:
        """An individual as one gene for each asset."""

    def operator_shares(self) -> dict[str, float]:
        """Each operator's share in the winner's lineage, if that is tracked."""
        return {}


def evolve(
    start: Callable[[_Parameters, int, Fitness, Rng], Population],
    problem: Problem,
    parameters: _Parameters,
    monitor: Monitor,
) -> Outcome:
    """Run the population that `start` makes from the parameters and the number of assets."""
    relaxed = relax(problem, monitor)
    if relaxed.weights is None and relaxed.stop_reason == "optimal":
        return relaxed
    fitness = build_fitness(problem, monitor)
    population = start(parameters, len(problem.mean), fitness, new_rng(parameters.seed))

    def sample(individuals: Iterable[int]) -> list[tuple[float, float]]:
        points = (point_of(fitness, population.genes(individual)) for individual in individuals)
        return [point for point in points if math.isfinite(point[0])]

    def spread() -> range:
        return range(0, len(population.scores), -(-len(population.scores) // _SAMPLE_SIZE))

    sense = -1.0 if problem.goal == Goal.LEAST_RISK else 1.0
    initial, discarded = sample(spread()), []
    generation, converged = 0, False
    stop_reason: StopReason | None = None
    while True:
        evaluations, best, mean = standing(fitness, population.scores)
        monitor.record(generation, evaluations, sense * best, sense * mean)
        if monitor.out_of_time():
            stop_reason = "time_limit"
        elif converged or best == math.inf:
            stop_reason = "converged"
        elif generation == parameters.generations:
            stop_reason = "generations"
        if stop_reason:
            break
        # The weakest of generations 0, 1, 2, 4, 8 and so on stand for all that were discarded.
        if generation & (generation - 1) == 0:
            weakest = min(_DISCARDED_AT_A_TIME, (len(population.scores) + 1) // 2)
            discarded += sample(np.argsort(population.scores)[:weakest].tolist())
        converged = population.step()
        generation += 1

    if best == -math.inf or (problem.is_ratio and best <= 0):
        return Outcome(None, generation, evaluations, stop_reason)
    weights = best_weights_of(fitness)
    monitor.operators = population.operator_shares()
    final = [point_of(fitness, weights), *sample(spread())]
    monitor.populations = Populations(initial=initial, discarded=discarded, final=final)
    return Outcome(weights, generation, evaluations, stop_reason, relaxed.bound, unbounded=best == math.inf)
