"""Scoring many portfolios in one call, so that an algorithm's own kernels compile without the fitness."""

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.fitness import Fitness, score_genes
from optimiser.core.jit import kernel


@kernel
def score_rows(fitness: Fitness, genes: Matrix, rows: Indices, scores: Vector) -> None:
    """Set `scores[row]` to the score of `genes[row]`, for each of `rows`."""
    for row in rows:
        scores[row] = score_genes(fitness, genes[row])
