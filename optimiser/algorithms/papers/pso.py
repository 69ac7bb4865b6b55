"""Particle swarm optimisation in the unit cube, as in the BIST 30 study."""

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import Population, evolve
from optimiser.algorithms.papers.kernels.batch import score_rows
from optimiser.algorithms.papers.kernels.fitness import Fitness
from optimiser.arrays import Matrix, Vector
from optimiser.core.jit import kernel
from optimiser.core.numerics.rng import Rng, below, scramble, uniform
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.bist import Pso

# Velocities that die away would become subnormal numbers, whose arithmetic is many times slower.
_AT_REST = 1e-30
_HALF_DRAW = 2.0**-31


@kernel
def _scatter(positions: Matrix, velocities: Matrix, rng: Rng) -> None:
    for particle in range(positions.shape[0]):
        for asset in range(positions.shape[1]):
            positions[particle, asset] = uniform(rng)
            velocities[particle, asset] = 2.0 * uniform(rng) - 1.0


@kernel
def fly(positions: Matrix, velocities: Matrix, bests: Matrix, leader: int, pulls: Vector, rng: Rng) -> None:
    """Move every particle. `pulls` holds the inertia, then the cognitive and the social coefficient."""
    inertia, cognitive, social = pulls[0], pulls[1] * _HALF_DRAW, pulls[2] * _HALF_DRAW
    for particle in range(positions.shape[0]):
        # Both draws for a gene come from one scrambled counter, so no gene waits for the one before.
        counter = below(rng, 2**53)
        for asset in range(positions.shape[1]):
            bits = scramble(np.uint64(counter + asset))
            own, shared = np.int32(bits >> np.uint64(33)), np.int32(bits & np.uint64(2**31 - 1))
            position = positions[particle, asset]
            velocity = (
                inertia * velocities[particle, asset]
                + cognitive * own * (bests[particle, asset] - position)
                + social * shared * (bests[leader, asset] - position)
            )
            velocity = velocity if abs(velocity) > _AT_REST else 0.0
            moved = position + velocity
            inside = moved if moved > 0.0 else 0.0
            inside = inside if inside < 1.0 else 1.0
            positions[particle, asset] = inside
            # Without the bounce, particles stick to the walls and the swarm settles short of the optimum.
            velocities[particle, asset] = velocity if inside == moved else -velocity


@kernel
def _survey(positions: Matrix, scores: Vector, bests: Matrix, best_scores: Vector) -> int:
    """Update every particle's best position. Returns the particle whose best is the swarm's."""
    leader = 0
    for particle in range(len(scores)):
        if scores[particle] > best_scores[particle]:
            best_scores[particle] = scores[particle]
            for asset in range(positions.shape[1]):
                bests[particle, asset] = positions[particle, asset]
        if best_scores[particle] > best_scores[leader]:
            leader = particle
    return leader


class Swarm(Population):
    def __init__(self, parameters: Pso, assets: int, fitness: Fitness, rng: Rng) -> None:
        size = parameters.population
        self._fitness, self._rng = fitness, rng
        self._pulls = np.array([parameters.inertia, parameters.cognitive, parameters.social])
        self._positions, self._velocities = np.empty((size, assets)), np.empty((size, assets))
        _scatter(self._positions, self._velocities, rng)
        self._bests, self._best_scores = self._positions.copy(), np.full(size, -np.inf)
        self._particles, self.scores = np.arange(size), np.empty(size)
        self._find_leader()

    def _find_leader(self) -> None:
        score_rows(self._fitness, self._positions, self._particles, self.scores)
        self._leader = _survey(self._positions, self.scores, self._bests, self._best_scores)

    def step(self) -> bool:
        fly(self._positions, self._velocities, self._bests, self._leader, self._pulls, self._rng)
        self._find_leader()
        return False

    def genes(self, individual: int) -> Vector:
        return self._positions[individual, :]


def run(problem: Problem, parameters: Pso, monitor: Monitor) -> Outcome:
    return evolve(Swarm, problem, parameters, monitor)
