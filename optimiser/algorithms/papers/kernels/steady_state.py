"""A generation of the GAporto paper's algorithms.

A chromosome is a row of asset genes, if any, then weight genes. An asset gene g in [0, 1) names asset
floor(g N), so that crossover treats both kinds alike.
"""

import math

from optimiser.algorithms.papers.kernels.fitness import Fitness, score_positions
from optimiser.algorithms.papers.kernels.variation import (
    draw_cuts,
    mutate_genes,
    point_crossover,
    uniform_crossover,
)
from optimiser.arrays import Indices, Mask, Matrix, Vector
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.rng import Rng, below, uniform


@kernel
def draw_assets(rng: Rng, chromosomes: Matrix, asset_genes: int, deck: Indices) -> None:
    """Deal each row different assets from `deck`, which holds all of them in any order."""
    for row in range(len(chromosomes)):
        for gene in range(asset_genes):
            drawn = gene + below(rng, len(deck) - gene)
            deck[gene], deck[drawn] = deck[drawn], deck[gene]
            chromosomes[row, gene] = (deck[gene] + 0.5) / len(deck)


@routine
def _read_assets(chromosome: Vector, positions: Indices, named: Mask) -> bool:
    """Fill `positions` from the asset genes; return whether they all differ."""
    repeats = False
    for gene in range(len(positions)):
        positions[gene] = asset = int(chromosome[gene] * len(named))
        repeats |= named[asset]
        named[asset] = True
    for gene in range(len(positions)):
        named[positions[gene]] = False
    return not repeats


@routine
def _perturb(rng: Rng, genes: Vector, reach: float) -> None:
    """Move each gene up or down by at most the fraction `reach` of itself."""
    for gene in range(len(genes)):
        genes[gene] *= 1.0 + reach * (2.0 * uniform(rng) - 1.0)


@routine
def _mutate(rng: Rng, child: Vector, arrivals: Vector, probability: float) -> None:
    asset_genes = len(arrivals)
    mutate_genes(rng, child[asset_genes:], probability)
    if asset_genes == 0 or mutate_genes(rng, arrivals, probability) == 0:
        return
    for gene in range(asset_genes):
        if arrivals[gene] >= 0.0:
            # With its forerunner's weight, an asset that helps only in a small dose would hardly ever get in.
            child[gene], child[asset_genes + gene] = arrivals[gene], uniform(rng)
            arrivals[gene] = -1.0


@kernel
def breed(
    rng: Rng,
    chromosomes: Matrix,
    order: Indices,
    parents: int,
    arrivals: Vector,
    cuts: Indices,
    mutation: float,
    reach: float,
) -> None:
    """Replace the rows `order[parents:]` by children of the rows `order[:parents]`.

    No `cuts` means uniform crossover, and a `reach` of 0 no hybrid crossover. The last row of `chromosomes` is
    no member: it takes the child left over from an odd number. `arrivals` is scratch with -1 for each asset gene.
    """
    size = len(order)
    for place in range(parents, size, 2):
        mother, father = order[below(rng, parents)], order[below(rng, parents)]
        daughter = chromosomes[order[place]]
        son = chromosomes[order[place + 1] if place + 1 < size else size]
        if mother == father and reach > 0.0:
            # As in the paper's Figure 3, both keep the genes of the members that they replace.
            _perturb(rng, daughter[len(arrivals) :], reach)
        elif len(cuts) == 0:
            uniform_crossover(rng, chromosomes[mother], chromosomes[father], daughter, son)
        else:
            draw_cuts(rng, cuts, len(daughter))
            point_crossover(cuts, chromosomes[mother], chromosomes[father], daughter, son)
        _mutate(rng, daughter, arrivals, mutation)
        _mutate(rng, son, arrivals, mutation)


@kernel
def score_named_assets(
    fitness: Fitness, chromosomes: Matrix, rows: Indices, scores: Vector, positions: Indices, named: Mask
) -> None:
    """Set `scores[row]` for each of `rows`, whose chromosomes have asset genes.

    `positions` is scratch with a place for each asset gene, and `named` with False for each asset.
    """
    for row in rows:
        if _read_assets(chromosomes[row], positions, named):
            scores[row] = score_positions(fitness, positions, chromosomes[row, len(positions) :])
        else:
            scores[row] = -math.inf  # the paper's Figure 5 gives 0, but other objectives go below that
