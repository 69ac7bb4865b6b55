"""The evolution strategy's operators. Each writes a child that `normalise` then scales to sum to 1."""

import math

from optimiser.arrays import Indices, Vector
from optimiser.core.jit import kernel
from optimiser.core.numerics.rng import Rng, below, uniform


@kernel
def normalise(genes: Vector) -> None:
    """Genes that are all zero stay so, and give no portfolio."""
    total = 0.0
    for gene in genes:
        total += gene
    for asset in range(len(genes)):
        # A gene that dwindles further would become a subnormal number, whose arithmetic is slow.
        genes[asset] = genes[asset] / total if genes[asset] > 1e-100 else 0.0


@kernel
def flat_crossover(first: Vector, second: Vector, child: Vector, weight: float) -> None:
    for asset in range(len(child)):
        child[asset] = weight * first[asset] + (1.0 - weight) * second[asset]


@kernel
def blend_crossover(first: Vector, second: Vector, child: Vector, alpha: float, rng: Rng) -> None:
    """Draw each gene from the parents' interval, widened by `alpha` times its length at both ends."""
    for asset in range(len(child)):
        reach = alpha * abs(first[asset] - second[asset])
        # Cut the interval at zero, not the draw: no operator but min-max revives a gene that all elites have lost.
        lowest = max(min(first[asset], second[asset]) - reach, 0.0)
        child[asset] = lowest + uniform(rng) * (max(first[asset], second[asset]) + reach - lowest)


@kernel
def gene_mutation(parent: Vector, child: Vector, change: float) -> None:
    """Raise the largest gene and lower the smallest by the fraction `change`, which may be negative."""
    largest = smallest = 0
    for asset in range(len(child)):
        child[asset] = parent[asset]
        largest = asset if parent[asset] > parent[largest] else largest
        smallest = asset if parent[asset] <= parent[smallest] else smallest
    child[largest] *= 1.0 + change
    child[smallest] *= 1.0 - change


@kernel
def bump_mutation(parent: Vector, child: Vector, factor: float, share: float, rng: Rng) -> None:
    """Raise half of a random `share` of the genes by the fraction `factor`, and lower the other half."""
    size = len(child)
    to_raise = to_lower = min(max(int(share * size / 2 + 0.5), 1), size // 2)
    for asset in range(size):
        draw = below(rng, size - asset)
        child[asset] = parent[asset]
        if draw < to_raise:
            child[asset] *= 1.0 + factor
            to_raise -= 1
        elif draw < to_raise + to_lower:
            child[asset] *= 1.0 - factor
            to_lower -= 1


@kernel
def min_max(rising: Indices, child: Vector, rng: Rng) -> None:
    """Deal fresh uniform genes, smallest first, to the assets in `rising`."""
    # Running sums of exponential draws are, up to scale, uniform draws in sorted order.
    gene = 0.0
    for asset in rising:
        gene -= math.log(1.0 - uniform(rng))
        child[asset] = gene
