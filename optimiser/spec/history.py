"""How a search converges, while it runs and afterwards."""

from optimiser.spec.base import ResultModel


class Generation(ResultModel):
    """The state of a search after one generation."""

    generation: int
    """Its number; 0 is the initial population."""
    evaluations: int
    """Portfolios evaluated so far."""
    seconds: float
    """Seconds since the search began."""
    best: float | None
    """The best value so far, in the units of `objective.value`; null until a portfolio is feasible."""
    mean: float | None
    """The mean value of the population's feasible portfolios, in the units of `objective.value`."""


class Populations(ResultModel):
    """Samples of portfolios, each `[volatility, expected_return]` as fractions per period."""

    initial: list[tuple[float, float]] = []
    """From the first generation, each `[volatility, expected_return]` as fractions per period."""
    discarded: list[tuple[float, float]] = []
    """From those that did not survive, each `[volatility, expected_return]` as fractions per period."""
    final: list[tuple[float, float]] = []
    """From the last generation, each `[volatility, expected_return]` as fractions per period."""


class History(ResultModel):
    """A search's convergence. A long one is thinned, keeping the first and last generation."""

    generations: list[Generation] = []
    """Oldest first."""
    operators: dict[str, float] = {}
    """Each operator's share in making the winner, as fractions that sum to 1."""
    populations: Populations = Populations()
    """Where the portfolios lay."""


class Progress(ResultModel):
    """How far a job has come."""

    fraction: float = 0.0
    """An estimate from 0 to 1. A search that stalls or finds a proof ends early."""
    generation: int = 0
    """Generations completed."""
    best: float | None = None
    """The best value so far, in the units of `objective.value`."""
    members_done: int | None = None
    """In a study, how many of its optimisations have ended."""
    members_total: int | None = None
    """In a study, how many optimisations it has."""
