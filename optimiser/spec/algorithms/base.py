"""What the algorithms' parameter models share."""

from typing import Annotated, ClassVar, get_args

from pydantic import Field

from optimiser.spec.base import RequestModel
from optimiser.spec.constraints import Constraints
from optimiser.spec.objective import ALLOCATIONS, ObjectiveName, RiskName

Generations = Annotated[int, Field(ge=1, le=1_000_000)]
Probability = Annotated[float, Field(ge=0, le=1)]


class AlgorithmParameters(RequestModel):
    """What every algorithm takes, and what it can be asked."""

    objectives: ClassVar[tuple[str, ...]] = get_args(ObjectiveName)
    risks: ClassVar[tuple[str, ...]] = get_args(RiskName)
    constraints: ClassVar[tuple[str, ...]] = tuple(Constraints.model_fields)

    name: str
    """The algorithm."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same request and seed give the same weights, unless the time limit ends the search."""
    time_limit: Annotated[float, Field(gt=0, le=86_400)] = 30.0
    """Seconds of search, after which the best portfolio so far is returned."""
    generations: Generations = 1
    """The most generations."""
    population: Annotated[int, Field(ge=1, le=100_000)] = 1
    """Portfolios in each generation."""


class RepairedSearch(AlgorithmParameters):
    """An algorithm that evolves weights. It keeps only the limits that the shared repair can restore."""

    objectives: ClassVar[tuple[str, ...]] = tuple(
        name for name in get_args(ObjectiveName) if name not in ALLOCATIONS
    )
    constraints: ClassVar[tuple[str, ...]] = ("max_assets", "min_weight", "max_weight", "bounds")
