"""The last check of a portfolio against the request. It shares no code with the solver.

Each function reads one kind of limit from the weights. A field of `constraints` that none of them claims stops
every job, so a new field cannot go unchecked.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.spec.base import require_handled
from optimiser.spec.job import Job
from optimiser.tolerances import RETURN_TOLERANCE, WEIGHT_TOLERANCE
from optimiser.verify.measures import Measures, Settled, measure

AT_MOST, AT_LEAST = 1, -1


class Breach(NamedTuple):
    """A limit that a portfolio does not keep."""

    limit: str  # the request's field, or `budget`, `long_only` or `finite`
    size: float  # by how much, in the unit of the limit
    message: str


class Reading(NamedTuple):
    """A portfolio's figure beside one limit on it, in the request's units."""

    path: str
    subject: str  # the words that lead up to the figure
    value: float
    sense: int
    limit: float | None  # None if the request sets none
    tolerance: float = WEIGHT_TOLERANCE

    @property
    def breach(self) -> Breach | None:
        if self.limit is None or (size := self.sense * (self.value - self.limit)) <= self.tolerance:
            return None
        field = self.path.rpartition(".")[2]
        name = f"its {field}" if field.startswith(("min_", "max_")) else "the limit of"
        side = "above" if self.sense == AT_MOST else "below"
        return Breach(self.path, size, f"{self.subject} {self.value:.10g}, {side} {name} {self.limit:g}")


@dataclass(frozen=True)
class Subject:
    """The portfolio under test."""

    job: Job
    estimates: Estimates
    weights: Vector
    settled: Settled | None = None

    @cached_property
    def positions(self) -> dict[str, float]:
        assets, columns = self.estimates.sample.assets, self.weights.nonzero()[0]
        return dict(zip((assets[i] for i in columns.tolist()), self.weights[columns].tolist(), strict=True))

    @cached_property
    def measures(self) -> Measures:
        return measure(self.job, self.estimates, self.weights, self.settled)

    def reading(self, field: str, path: str) -> Reading:
        """Of one limit, at the cost of its own check alone."""
        return next(reading for reading in CHECKS[field](self) if reading.path == path)


_Check = Callable[[Subject], Iterable[Reading]]
CHECKS: dict[str, _Check] = {}  # by field of `constraints`


def _checks(*fields: str) -> Callable[[_Check], _Check]:
    def register(check: _Check) -> _Check:
        CHECKS.update(dict.fromkeys(fields, check))
        return check

    return register


def breaches(job: Job, estimates: Estimates, weights: Vector, settled: Settled | None = None) -> list[Breach]:
    """Every limit that these weights, one for each asset of the sample, break. Non-zero means held."""
    require_handled(type(job.constraints), CHECKS, "the verifier")
    count = len(estimates.sample.assets)
    if weights.shape != (count,) or not np.isfinite(weights).all():
        return [Breach("finite", np.inf, f"the weights are not {count} finite numbers")]
    subject = Subject(job, estimates, weights, settled)
    readings = (reading for check in (_budget, *dict.fromkeys(CHECKS.values())) for reading in check(subject))
    return [breach for reading in readings if (breach := reading.breach)]


def _budget(subject: Subject) -> Iterator[Reading]:
    for sense in (AT_LEAST, AT_MOST):
        yield Reading("budget", "the weights sum to", sum(subject.positions.values()), sense, 1.0)


@_checks("allow_short")
def _sides(subject: Subject) -> Iterator[Reading]:
    # No tolerance: however small, a negative weight reads as an order to sell short.
    for asset, weight in subject.positions.items():
        if weight < 0 and not subject.job.constraints.allow_short:
            yield Reading("long_only", f"{asset} is short, at", weight, AT_LEAST, 0.0, tolerance=0.0)


@_checks("max_gross")
def _gross(subject: Subject) -> Iterator[Reading]:
    gross, most = sum(map(abs, subject.positions.values())), subject.job.constraints.max_gross
    yield Reading("constraints.max_gross", "the gross weight is", gross, AT_MOST, most)


@_checks("max_assets", "min_assets")
def _count(subject: Subject) -> Iterator[Reading]:
    constraints, words, count = (
        subject.job.constraints,
        "the number of assets held is",
        len(subject.positions),
    )
    yield Reading("constraints.max_assets", words, count, AT_MOST, constraints.max_assets)
    yield Reading("constraints.min_assets", words, count, AT_LEAST, constraints.min_assets)


@_checks("required")
def _required(subject: Subject) -> Iterator[Reading]:
    for asset in subject.job.constraints.required:
        words = f"{asset} is required, and its count of positions is"
        yield Reading("constraints.required", words, int(asset in subject.positions), AT_LEAST, 1)


@_checks("min_weight", "max_weight", "bounds.min_weight", "bounds.max_weight")
def _sizes(subject: Subject) -> Iterator[Reading]:
    general = subject.job.constraints
    for asset, weight in subject.positions.items():
        own = general.bounds.get(asset)
        for field, sense in (("min_weight", AT_LEAST), ("max_weight", AT_MOST)):
            limit, path = getattr(general, field), f"constraints.{field}"
            if own and getattr(own, field) is not None:
                limit, path = getattr(own, field), f"constraints.bounds.{asset}.{field}"
            # A max_weight of 0 bars the asset, so there even a speck is too much.
            tolerance = WEIGHT_TOLERANCE if limit else 0.0
            yield Reading(path, f"{asset} is held at", abs(weight), sense, limit, tolerance)


@_checks("groups.name", "groups.assets", "groups.min_weight", "groups.max_weight", "groups.max_assets")
def _groups(subject: Subject) -> Iterator[Reading]:
    for place, group in enumerate(subject.job.constraints.groups):
        weights = [subject.positions[asset] for asset in group.assets if asset in subject.positions]
        path, weighs = f"constraints.groups.{place}", f"the group {group.name} weighs"
        yield Reading(f"{path}.min_weight", weighs, sum(weights), AT_LEAST, group.min_weight)
        yield Reading(f"{path}.max_weight", weighs, sum(weights), AT_MOST, group.max_weight)
        words = f"the number held of the group {group.name} is"
        yield Reading(f"{path}.max_assets", words, len(weights), AT_MOST, group.max_assets)


@_checks("min_return")
def _return(subject: Subject) -> Iterator[Reading]:
    if (floor := subject.job.constraints.min_return) is not None:
        sample, measures = subject.estimates.sample, subject.measures
        largest = max(float(np.abs(sample.mean).max()), measures.gross_return) * sample.periods_per_year
        achieved, tolerance = (
            measures.expected_return * sample.periods_per_year,
            RETURN_TOLERANCE * max(abs(floor), largest),
        )
        yield Reading(
            "constraints.min_return", "the expected return per year is", achieved, AT_LEAST, floor, tolerance
        )


@_checks("max_volatility")
def _volatility(subject: Subject) -> Iterator[Reading]:
    if (cap := subject.job.constraints.max_volatility) is not None:
        volatility = math.sqrt(subject.measures.variance * subject.estimates.sample.periods_per_year)
        words = "the volatility per year is"
        yield Reading("constraints.max_volatility", words, volatility, AT_MOST, cap, cap * WEIGHT_TOLERANCE)


@_checks("max_turnover")
def _turnover(subject: Subject) -> Iterator[Reading]:
    if (cap := subject.job.constraints.max_turnover) is not None:
        yield Reading(
            "constraints.max_turnover", "the turnover is", subject.measures.turnover or 0.0, AT_MOST, cap
        )
