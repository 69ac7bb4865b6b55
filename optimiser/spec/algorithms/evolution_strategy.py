"""Parameters of the evolution strategy of Stomeo, Caenazzo, Ponomareva and Jha."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from optimiser.spec.algorithms.base import Generations, Probability, RepairedSearch
from optimiser.spec.base import field_error

OperatorName = Literal[
    "flat_crossover", "blend_crossover", "single_point_crossover", "bump_mutation", "gene_mutation", "min_max"
]
OPERATORS: tuple[OperatorName, ...] = get_args(OperatorName)


class EvolutionStrategy(RepairedSearch):
    """A (mu + lambda) evolution strategy with six operators, which reports each one's share in the winner."""

    name: Literal["evolution_strategy"]
    """The algorithm."""
    generations: Generations = 1000
    """The most generations; it usually converges sooner."""
    population: Annotated[int, Field(ge=2, le=10_000)] = 100
    """Portfolios in each generation, elites included."""
    elites: Annotated[int, Field(ge=1, le=9_999)] = 10
    """Portfolios that survive and breed. By default 10, or half of a population under 20."""
    operators: Annotated[list[OperatorName], Field(min_length=1, max_length=6)] = list(OPERATORS)
    """The operators that make children, in any order."""
    flat_weight: Probability = 0.7
    """The fraction of a flat crossover's child that comes from its first parent."""
    alpha: Probability = 0.7
    """How far a blend crossover reaches beyond the parents' genes, as a fraction of their distance."""
    mutation_factor: Probability = 0.7
    """The fraction by which either mutation raises or lowers a gene."""
    bump_share: Annotated[float, Field(gt=0, le=1)] = 0.3
    """The fraction of the genes that a bump mutation changes; it changes at least two."""
    stall_generations: Generations = 30
    """The search has converged after this many generations without a gain above `tolerance`."""
    tolerance: Probability = 1e-6
    """The gain that counts as none, as a fraction of the best value."""

    @model_validator(mode="before")
    @classmethod
    def _fit_elites(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("population") in range(2, 20):
            return {"elites": fields["population"] // 2} | fields
        return fields

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.operators)) < len(self.operators):
            raise field_error("operators", "name each operator only once", self.operators)
        if self.elites >= self.population:
            message = (
                f"elites must be fewer than the population of {self.population}, to leave room for children"
            )
            raise field_error("elites", message, self.elites)
        return self
