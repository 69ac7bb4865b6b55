"""The population of the GAporto paper's three algorithms."""

import numpy as np

from optimiser.algorithms.papers.driver import Population
from optimiser.algorithms.papers.kernels.batch import score_rows
from optimiser.algorithms.papers.kernels.fitness import Fitness
from optimiser.algorithms.papers.kernels.steady_state import breed, draw_assets, score_named_assets
from optimiser.algorithms.papers.kernels.variation import mutate_genes
from optimiser.arrays import Vector
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.numerics.rng import Rng
from optimiser.spec.algorithms.gaporto import HybridSteadyState, SteadyState


class SteadyStatePopulation(Population):
    """The parents come first among the members. Without `asset_genes`, there is a weight gene for each asset."""

    def __init__(
        self, parameters: SteadyState, assets: int, fitness: Fitness, rng: Rng, asset_genes: int = 0
    ) -> None:
        size = parameters.population
        self._assets, self._fitness, self._rng = assets, fitness, rng
        self._parents = size - min(max(round(size * parameters.replaced_share), 1), size - 1)
        self._mutation = parameters.mutation_probability
        self._reach = parameters.perturbation if isinstance(parameters, HybridSteadyState) else 0.0
        self._cuts = np.empty(parameters.crossover_points if parameters.crossover == "point" else 0, np.int64)
        self._positions = np.empty(asset_genes, np.int64)
        self._arrivals = np.full(asset_genes, -1.0)
        self._named = np.zeros(assets, np.bool_)
        self._order = np.arange(size)
        self._chromosomes = np.empty((size + 1, 2 * asset_genes or assets))
        self._scores_by_row = np.empty(size)
        mutate_genes(rng, self._chromosomes.ravel(), 1.0)
        draw_assets(rng, self._chromosomes, asset_genes, np.arange(assets))
        self._select(scored=0)

    def _select(self, scored: int) -> None:
        """Score all but the first `scored` members, then bring the best to the front as parents."""
        rows, scores = self._order[scored:], self._scores_by_row
        if len(self._positions):
            score_named_assets(self._fitness, self._chromosomes, rows, scores, self._positions, self._named)
        else:
            score_rows(self._fitness, self._chromosomes, rows, scores)
        self.scores = scores[self._order]
        largest_first(self.scores, self._order, len(scores), self._parents - 1)

    def step(self) -> bool:
        breed(
            self._rng,
            self._chromosomes,
            self._order,
            self._parents,
            self._arrivals,
            self._cuts,
            self._mutation,
            self._reach,
        )
        self._select(scored=self._parents)
        return False

    def genes(self, individual: int) -> Vector:
        chromosome: Vector = self._chromosomes[self._order[individual]]
        if not len(self._positions):
            return chromosome
        asset_genes, weight_genes = chromosome.reshape(2, -1)
        genes = np.zeros(self._assets)
        np.add.at(genes, (asset_genes * self._assets).astype(np.int64), weight_genes)
        return genes
