"""The parameters of the three steady-state genetic algorithms of the GAporto paper."""

from typing import Annotated, Literal

from pydantic import Field

from optimiser.spec.algorithms.base import Generations, Probability, RepairedSearch


class SteadyState(RepairedSearch):
    """What the three share: the best members breed, and their children replace the rest."""

    generations: Generations = 5000
    """Generations to run."""
    population: Annotated[int, Field(ge=2, le=100_000)] = 100
    """Portfolios in each generation."""
    replaced_share: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The fraction of the population replaced in each generation, rounded to leave a parent and a child at least."""
    crossover: Literal["point", "uniform"] = "point"
    """Whether parents exchange the pieces between cuts, or single genes on the toss of a coin."""
    crossover_points: Annotated[int, Field(ge=1, le=5)] = 2
    """The number of cuts in a `point` crossover."""
    mutation_probability: Probability = 0.015
    """The chance, from 0 to 1, that each gene of a child is drawn afresh."""


class HybridSteadyState(SteadyState):
    """Adds the hybrid crossover."""

    perturbation: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """The most that a weight gene moves, as a fraction of itself, when both parents are the same member."""


class Gaporto(SteadyState):
    """A steady-state genetic algorithm with one gene for each asset."""

    name: Literal["gaporto"]
    """The algorithm."""


class GaportoHc(HybridSteadyState):
    """`gaporto` with a hybrid crossover, which fine-tunes a child when both parents are the same."""

    name: Literal["gaporto_hc"]
    """The algorithm."""


class GaccportoHc(HybridSteadyState):
    """`gaporto_hc` on `max_assets` asset genes and as many weight genes. Without that limit it is `gaporto_hc`."""

    name: Literal["gaccporto_hc"]
    """The algorithm."""
