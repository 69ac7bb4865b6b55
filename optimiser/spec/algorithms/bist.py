"""Parameters of the genetic algorithm and the particle swarm of the BIST 30 study."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from optimiser.spec.algorithms.base import Generations, Probability, RepairedSearch

# De Jong's values are the fields' own defaults. Schaffer's are the middles of his ranges.
_PRESETS = {
    "schaffer": {"population": 25, "crossover_rate": 0.85, "mutation_rate": 0.0075},
    "grefenstette": {"population": 30, "crossover_rate": 0.95, "mutation_rate": 0.01},
}


class GenerationalGa(RepairedSearch):
    """A textbook genetic algorithm that replaces all but its elites in each generation."""

    name: Literal["generational_ga"]
    """The algorithm."""
    preset: Literal["de_jong", "schaffer", "grefenstette"] = "de_jong"
    """Sets `population`, `crossover_rate` and `mutation_rate`, except for those that are given."""
    generations: Generations = 10_000
    """Generations to run."""
    population: Annotated[int, Field(ge=2, le=10_000)] = 50
    """Portfolios in each generation; 25 with `schaffer` and 30 with `grefenstette`."""
    crossover_rate: Probability = 0.6
    """The chance that a child has two parents; 0.85 with `schaffer` and 0.95 with `grefenstette`."""
    mutation_rate: Probability = 0.001
    """The chance that a child's gene is drawn anew; 0.0075 with `schaffer` and 0.01 with `grefenstette`."""
    elitism: Annotated[float, Field(ge=0, lt=1)] = 0.3
    """The fraction of the population that survives unchanged, rounded down to whole portfolios."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, fields: Any) -> Any:
        return _PRESETS.get(str(fields.get("preset")), {}) | fields if isinstance(fields, dict) else fields


class Pso(RepairedSearch):
    """Particle swarm optimisation, in which each portfolio is drawn to its own best and to the swarm's."""

    name: Literal["pso"]
    """The algorithm."""
    generations: Generations = 1000
    """How many times the swarm moves."""
    population: Annotated[int, Field(ge=2, le=2_000)] = 50
    """The number of particles in the swarm."""
    inertia: Probability = 0.5
    """The fraction of its velocity that a particle keeps."""
    cognitive: Annotated[float, Field(ge=0, le=4)] = 2.0
    """The strongest pull to a particle's own best position, as a multiple of the distance."""
    social: Annotated[float, Field(ge=0, le=4)] = 2.0
    """The strongest pull to the swarm's best position, as a multiple of the distance."""
