"""A portfolio under test, and its figure beside one limit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.spec.job import Job
from optimiser.tolerances import WEIGHT_TOLERANCE
from optimiser.verify.measures import Measures, Settled, changes_from, measure, positions_of

AT_MOST, AT_LEAST = 1, -1


class Breach(NamedTuple):
    """A limit that a portfolio does not keep."""

    limit: str  # the request's field, or `budget`, `long_only` or `finite`
    size: float  # by how much, in the unit of the limit
    message: str


class Reading(NamedTuple):
    """A portfolio's figure beside one limit on it, in the request's units."""

    path: str  # of the number
    subject: str  # the words that lead up to the figure
    value: float
    sense: int
    limit: float | None  # None if the request sets none
    tolerance: float = WEIGHT_TOLERANCE
    entry: str = ""  # the path under which a result lists it, if that is not `path`
    name: str = ""  # of its group, exposure, risk or asset
    of_asset: bool = False
    # Of a limit on one asset, how far one unit of loosening lets the weight move. It is 0 if there is no number.
    frees: float = 0.0
    is_count: bool = False

    @property
    def excess(self) -> float:
        assert self.limit is not None
        return self.sense * (self.value - self.limit)

    @property
    def breach(self) -> Breach | None:
        if self.limit is None or self.excess <= self.tolerance:
            return None
        field = self.path.removesuffix(f".{self.name}").rpartition(".")[2]
        name = f"its {field}" if field.startswith(("min_", "max_")) else "the limit of"
        side = "above" if self.sense == AT_MOST else "below"
        return Breach(
            self.path, self.excess, f"{self.subject} {self.value:.10g}, {side} {name} {self.limit:g}"
        )


@dataclass(frozen=True)
class Subject:
    """The portfolio under test. `job` has its columns read, and its book as weights."""

    job: Job
    estimates: Estimates
    weights: Vector
    settled: Settled | None = None

    @cached_property
    def positions(self) -> dict[str, float]:
        return positions_of(self.estimates.sample, self.weights)

    @cached_property
    def changes(self) -> dict[str, float]:
        """Of the assets that are traded, as fractions of the book's value before trading."""
        if self.settled and self.settled.changes is not None:
            return self.settled.changes
        return changes_from(self.job.portfolio, self.positions)

    @cached_property
    def benchmark(self) -> dict[str, float]:
        sample = self.estimates.sample
        return {} if sample.benchmark_weights is None else positions_of(sample, sample.benchmark_weights)

    @cached_property
    def active_weights(self) -> dict[str, float]:
        positions, benchmark = self.positions, self.benchmark
        return {
            asset: positions.get(asset, 0.0) - benchmark.get(asset, 0.0) for asset in positions | benchmark
        }

    @cached_property
    def exempt(self) -> set[str]:
        """The holdings that a list leaves as they were, and so frees of the limits on their own size."""
        constraints = self.job.constraints
        listed = (*constraints.frozen, *constraints.no_buy, *constraints.no_sell)
        return {asset for asset in listed if asset in self.positions and asset not in self.changes}

    @cached_property
    def measures(self) -> Measures:
        return measure(self.job, self.estimates, self.weights, self.settled)


Check = Callable[[Subject], Iterable[Reading]]


class Checks(dict[str, Check]):
    """By field of `constraints`."""

    def of(self, *fields: str) -> Callable[[Check], Check]:
        def register(check: Check) -> Check:
            self.update(dict.fromkeys(fields, check))
            return check

        return register
