"""The parameters of the default solver."""

from typing import Annotated, Literal

from pydantic import Field

from optimiser.spec.algorithms.base import AlgorithmParameters, Generations


class Memetic(AlgorithmParameters):
    """Evolves which assets are held, and solves their weights exactly."""

    name: Literal["memetic"] = "memetic"
    """The algorithm."""
    generations: Generations = 1000
    """The most generations. The search ends sooner when it stalls or has a proof."""
    population: Annotated[int, Field(ge=2, le=1000)] = 12
    """Portfolios kept from one generation to the next."""
    effort: Annotated[float, Field(ge=0.1, le=1000)] = 1.0
    """How long to search without improvement, as a multiple of the usual."""
    prove: bool = False
    """Whether to go on, by branch and bound, until the gap closes or the time limit passes. The search for a better
    portfolio goes on beside it."""
