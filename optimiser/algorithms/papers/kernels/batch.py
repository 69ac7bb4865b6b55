"""Scoring many portfolios in one call, so that an algorithm's own kernels compile without the fitness.

Those that hold much of the universe wait in a batch, and share one pass over the risk matrix. A portfolio's own
genes decide whether it joins the batch, so its score does not depend on the others.
"""

import numpy as np

from optimiser.algorithms.papers.kernels.fitness import Fitness, count_evaluation, score_genes, score_of
from optimiser.algorithms.papers.kernels.repair import (
    Portfolio,
    is_sparse,
    negligible_gene,
    repair,
    take_genes,
)
from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.quadratic_forms import BATCH, quadratic_forms
from optimiser.core.numerics.simd import dot
from optimiser.problem.kinds import Shape


@routine
def _dense_total(fitness: Fitness, genes: Vector, weights: Vector) -> float:
    """Copy the genes that count to `weights`, and return their sum, or 0 if they are not for the batch."""
    size, most = len(genes), fitness.portfolio.max_assets
    if fitness.shape != Shape.QUADRATIC or fitness.growth.shape[1] > 0 or is_sparse(most, size):
        return 0.0
    negligible, count, total = negligible_gene(genes), 0, 0.0
    for asset in range(size):
        weight = genes[asset] if genes[asset] > negligible else 0.0
        weights[asset] = weight
        count, total = count + (weight > 0.0), total + weight
    return 0.0 if is_sparse(count, size) else total


@routine
def _make_weights(portfolio: Portfolio, weights: Vector, total: float) -> bool:
    """Turn genes that sum to `total` into weights that keep the limits. False if that cannot be done."""
    if not portfolio.has_bounds and portfolio.max_assets >= len(weights):
        scale = 1.0 / total
        for asset in range(len(weights)):
            weights[asset] *= scale
        return True
    take_genes(portfolio, weights)
    if not repair(portfolio):
        return False
    for asset in range(len(weights)):
        weights[asset] = 0.0
    assets, repaired = portfolio.assets, portfolio.weights
    for index in range(portfolio.count):
        weights[np.uint64(assets[index])] = repaired[index]
    return True


@routine
def _net_mean(fitness: Fitness, weights: Vector) -> float:
    current, traded = fitness.current, fitness.traded_if_empty
    if fitness.cost_rate != 0.0:
        for asset in range(len(weights)):
            traded += abs(weights[asset] - current[asset]) - abs(current[asset])
    return dot(weights, fitness.mean, len(weights)) - fitness.cost_rate * traded


@routine
def _score_batch(fitness: Fitness, waiting: int, scores: Vector) -> None:
    quadratic_forms(fitness.batch_risks, fitness.batch_weights, fitness.risk_matrix, fitness.batch_scratch)
    for place in range(waiting):
        weights = fitness.batch_weights[place]
        score = score_of(fitness, _net_mean(fitness, weights), fitness.batch_risks[place])
        scores[fitness.batch_rows[place]] = score
        if score > fitness.best_score:
            fitness.best_score, best_weights = score, fitness.best_weights
            for asset in range(len(weights)):
                best_weights[asset] = weights[asset]


@routine
def _fill_batch(fitness: Fitness, genes: Matrix, rows: Indices, done: int, scores: Vector) -> tuple[int, int]:
    """Go on from `rows[done]`, scoring what is not for the batch. Return how many are done, and how many wait."""
    waiting, size = 0, genes.shape[1]
    while done < len(rows) and waiting < BATCH:
        row, weights, done = rows[done], fitness.batch_weights[waiting], done + 1
        total = 0.0 if fitness.stopped else _dense_total(fitness, genes[row], weights)
        if total == 0.0:
            scores[row] = score_genes(fitness, genes[row])
            continue
        count_evaluation(fitness, size * size // BATCH)
        if _make_weights(fitness.portfolio, weights, total):
            fitness.batch_rows[waiting], waiting = row, waiting + 1
        else:
            scores[row] = -np.inf
    return done, waiting


@kernel
def score_rows(fitness: Fitness, genes: Matrix, rows: Indices, scores: Vector) -> None:
    """Set `scores[row]` to the score of `genes[row]`, for each of `rows`."""
    done = 0
    while done < len(rows):
        done, waiting = _fill_batch(fitness, genes, rows, done, scores)
        if waiting > 0:
            _score_batch(fitness, waiting, scores)
