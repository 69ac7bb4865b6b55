"""The parameters of Basiura and Motyczyńska's genetic algorithm, and of the random search that they set against it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimiser.spec.algorithms.base import Generations, Probability, RepairedSearch
from optimiser.spec.base import field_error

WeightDraw = Literal["uniform", "half_normal", "logarithmic", "mixed"]


class RandomDraws(RepairedSearch):
    """How random portfolios are drawn."""

    inclusion_probability: Annotated[float, Field(gt=0, le=1)] | None = None
    """The chance that a drawn portfolio holds a given asset. If null, the paper's 0.11; but with N assets,
    fewer than 200, each portfolio draws its own chance between 0.11 and min(1, 22 / N)."""
    weight_draw: WeightDraw = "mixed"
    """The distribution of drawn weights. `mixed` uses the other three for 35%, 32.5% and 32.5% of portfolios."""


class RandomSearch(RandomDraws):
    """The best of many random portfolios: a baseline for the other algorithms."""

    name: Literal["random_search"]
    """The algorithm."""
    generations: Generations = 1
    """Rounds of drawing: `generations` x `population` portfolios are drawn in all."""
    population: Annotated[int, Field(ge=1, le=100_000)] = 8000
    """Portfolios drawn in each round."""


class WarsawGa(RandomDraws):
    """Basiura and Motyczyńska's genetic algorithm: portfolios trade holdings and keep their number."""

    name: Literal["warsaw_ga"]
    """The algorithm."""
    generations: Generations = 50
    """The most generations."""
    population: Annotated[int, Field(ge=2, le=10_000)] = 1000
    """Portfolios kept from one generation to the next."""
    initial_population: Annotated[int, Field(ge=2, le=30_000)] | None = None
    """Portfolios drawn at the start, at least `population`; three times `population` if null."""
    children: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Portfolios bred in each generation; `population` if null."""
    selection: Literal["tournament", "roulette"] = "tournament"
    """A parent is the better of two, or is drawn in proportion to its objective value."""
    crossover: Literal["K1", "K2"] = "K1"
    """Parents trade holdings that they do not share: anywhere (`K1`), or in a random run of assets (`K2`)."""
    swap_count: Annotated[int, Field(ge=1, le=100_000)] = 35
    """The most holdings that each parent gives away in `K1`."""
    mutation: Literal["M1", "M2"] = "M1"
    """A holding moves to an unheld asset: with its weight (`M1`), or in a random run with a new weight (`M2`)."""
    mutation_probability: Probability = 0.1
    """The chance that a child is mutated."""

    @model_validator(mode="after")
    def _enough_to_keep(self) -> Self:
        if self.initial_population is not None and self.initial_population < self.population:
            message = f"initial_population must be at least population, which is {self.population}"
            raise field_error("initial_population", message, self.initial_population)
        return self
