"""A job's limits as forms, with the book that it starts from. It needs no covariance, so it is cheap."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import and_
from typing import Self

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimates import Sample
from optimiser.problem.constraints import KINDS, sizes
from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Cap, Count, Form, Pieces, Row, Rule
from optimiser.spec import Job
from optimiser.spec.base import require_handled

_FIELDS = frozenset(field for kind in KINDS for field in kind.FIELDS)
_NAMES = [(kind, {field.partition(".")[0] for field in kind.FIELDS}) for kind in KINDS]


@dataclass(frozen=True)
class Start:
    """The book before trading."""

    weights: Vector
    sold_outside: float  # absolute weight held outside the N assets, which is always traded away
    cost_rate: float  # charged against the return per period, for each unit of weight traded

    @property
    def gross(self) -> float:
        """The weight traded if everything is sold."""
        return float(np.abs(self.weights).sum()) + self.sold_outside

    def traded(self, weights: Vector) -> float:
        return float(np.abs(weights - self.weights).sum()) + self.sold_outside

    def restricted(self, columns: Indices) -> Self:
        sold_outside = self.sold_outside + float(np.abs(np.delete(self.weights, columns)).sum())
        return replace(self, weights=self.weights[columns], sold_outside=sold_outside)


@dataclass(frozen=True)
class Mandate:
    """The limits on N assets, beside the budget: weights always sum to 1."""

    pieces: Pieces
    rows: tuple[Row, ...]
    counts: tuple[Count, ...]
    caps: tuple[Cap, ...]
    start: Start
    rules: tuple[Rule, ...]  # behind all of these, in the order of `KINDS`

    @property
    def least_return(self) -> float:
        """Per period, after costs."""
        return max((row.lower / row.gain for row in self.rows if row.gain), default=-math.inf)

    @cached_property
    def min_assets(self) -> int:
        return int(max([1, *(count.lower for count in self.counts)]))

    @cached_property
    def max_assets(self) -> int:
        overall = (count.upper for count in self.counts if count.inside.all())
        return int(min([len(self.start.weights), *overall]))

    @cached_property
    def group_counts(self) -> tuple[Matrix, Indices]:
        """The counts that `max_assets` does not imply: a row of ones and zeros for each, and the most held."""
        tighter = [count for count in self.counts if count.upper < self.max_assets]
        inside = np.array([count.inside for count in tighter], float).reshape(-1, len(self.start.weights))
        return inside, np.array([count.upper for count in tighter], np.int64)

    def allows_count(self, columns: Indices) -> bool:
        """Whether holding all of these assets keeps every count."""
        return all(count.lower <= count.inside[columns].sum() <= count.upper for count in self.counts)

    def allows_positions(self, weights: Vector) -> bool:
        """Whether these weights keep the counts and the buy-ins."""
        columns, pieces = np.flatnonzero(weights), self.pieces
        large_enough = (np.abs(weights[columns]) >= pieces.min_size[columns]).all()
        return bool(large_enough and weights[pieces.required].all() and self.allows_count(columns))

    def restricted(self, columns: Indices) -> Self:
        """The limits on a portfolio of only these assets, which must include all that are required."""
        return replace(
            self,
            pieces=self.pieces.restricted(columns),
            rows=tuple(row.restricted(columns) for row in self.rows),
            counts=tuple(count.restricted(columns) for count in self.counts),
            start=self.start.restricted(columns),
        )


def build_mandate(job: Job, sample: Sample) -> Mandate:
    require_handled(type(job.constraints), _FIELDS, "the solver")
    context = Context(job.constraints, sample)
    stated = job.constraints.stated
    kinds = (kind for kind, names in _NAMES if kind is sizes or not names.isdisjoint(stated))
    forms: list[Form] = [form for kind in kinds for form in kind.forms(context) if form.rules]
    return Mandate(
        pieces=reduce(and_, (form for form in forms if isinstance(form, Pieces))),
        rows=tuple(form for form in forms if isinstance(form, Row)),
        counts=tuple(form for form in forms if isinstance(form, Count)),
        caps=tuple(form for form in forms if isinstance(form, Cap)),
        start=_start(job, context),
        rules=tuple(rule for form in forms for rule in form.rules if rule.value != rule.lifted),
    )


def _start(job: Job, context: Context) -> Start:
    weights, sold_outside, book = np.zeros(context.count), 0.0, job.portfolio
    if book is None:
        return Start(weights, 0.0, 0.0)
    for asset, weight in (book.weights or {}).items():
        if asset in context.columns:
            weights[context.columns[asset]] = weight
        else:
            sold_outside += abs(weight)
    return Start(weights, sold_outside, book.cost_rate / book.holding_years / context.sample.periods_per_year)
