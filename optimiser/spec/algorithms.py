"""The registry of algorithms: each one's name, parameters and abilities.

The code that runs an algorithm is the module of its name in `optimiser.algorithms`.
"""

from typing import Annotated, Literal

from pydantic import Field

from optimiser.spec.base import RequestModel

Generations = Annotated[int, Field(ge=1, le=1_000_000)]


class AlgorithmParameters(RequestModel):
    """What every algorithm takes."""

    name: str
    """The algorithm."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same request and seed give the same weights, unless the time limit ends the search."""
    time_limit: Annotated[float, Field(gt=0, le=86_400)] = 30.0
    """Seconds of search, after which the best portfolio so far is returned."""


class Memetic(AlgorithmParameters):
    """Evolves which assets are held, and solves their weights exactly."""

    name: Literal["memetic"] = "memetic"
    """The algorithm."""
    generations: Generations = 1000
    """The most generations. The search ends sooner when it stalls or has a proof."""
    population: Annotated[int, Field(ge=2, le=1000)] = 12
    """Portfolios kept from one generation to the next."""


Algorithm = Memetic

ALGORITHMS: dict[str, type[AlgorithmParameters]] = {"memetic": Memetic}
