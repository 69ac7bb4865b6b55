"""Crossover and mutation of real genes. A child must not share memory with a parent."""

import math

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.core.jit import kernel
from optimiser.core.numerics.rng import Rng, below, uniform

_BITS_IN_A_DRAW = 32


@kernel
def draw_cuts(rng: Rng, cuts: Indices, last: int) -> None:
    """Fill `cuts` with independent draws from 1 to `last`, in rising order. Cut c falls after c genes."""
    for drawn in range(len(cuts)):
        cut, place = 1 + below(rng, last), drawn
        while place > 0 and cuts[place - 1] > cut:
            cuts[place] = cuts[place - 1]
            place -= 1
        cuts[place] = cut


@kernel
def point_crossover(cuts: Indices, mother: Vector, father: Vector, daughter: Vector, son: Vector) -> None:
    """The daughter starts as the mother and the son as the father; they change parents at each of the cuts."""
    start = np.uint64(0)  # unsigned, or numba checks every index for wrapping round
    for piece in range(len(cuts) + 1):
        end = np.uint64(cuts[piece] if piece < len(cuts) else len(mother))
        if piece % 2 == 0:
            for gene in range(start, end):
                daughter[gene], son[gene] = mother[gene], father[gene]
        else:
            for gene in range(start, end):
                daughter[gene], son[gene] = father[gene], mother[gene]
        start = end


@kernel
def uniform_crossover(rng: Rng, mother: Vector, father: Vector, daughter: Vector, son: Vector) -> None:
    """A fair coin gives each of the mother's genes to one child; the other child gets the father's."""
    coins = 0
    for gene in range(len(mother)):
        if gene % _BITS_IN_A_DRAW == 0:
            coins = below(rng, 1 << _BITS_IN_A_DRAW)
        hers, his = mother[gene], father[gene]
        daughter[gene] = hers if coins & 1 else his
        son[gene] = his if coins & 1 else hers
        coins >>= 1


@kernel
def mutate_genes(rng: Rng, genes: Vector, probability: float) -> int:
    """Replace each gene, with this probability, by a draw from [0, 1). Return how many were replaced.

    The gaps between them are geometric, so the cost follows the number replaced.
    """
    if probability <= 0.0:
        return 0
    scale = 0.0 if probability >= 1.0 else 1.0 / math.log1p(-probability)
    gene = replaced = 0
    while True:
        gap = math.log(1.0 - uniform(rng)) * scale
        if not gap < len(genes) - gene:
            return replaced
        gene += int(gap)
        genes[gene] = uniform(rng)
        gene, replaced = gene + 1, replaced + 1
