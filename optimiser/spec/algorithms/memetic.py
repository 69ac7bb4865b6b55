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
    prove: bool = False
    """Whether to go on, by branch and bound, until the gap closes or the time limit passes."""
