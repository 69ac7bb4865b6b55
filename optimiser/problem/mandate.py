"""A job's limits as forms, with the book that it starts from. It needs no covariance, so it is cheap."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import and_
from typing import NamedTuple, Self

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.data.estimates import Sample
from optimiser.problem.constraints import KINDS, sizes
from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Cap, Count, Form, Heavy, Pieces, Row, Rule
from optimiser.problem.pieces import PieceTable, tabulate
from optimiser.problem.start import Start, build_start
from optimiser.spec import Job
from optimiser.spec.base import require_handled

_FIELDS = frozenset(field for kind in KINDS for field in kind.FIELDS)
_NAMES = [(kind, {field.partition(".")[0] for field in kind.FIELDS}) for kind in KINDS]


class CountRows(NamedTuple):
    """The counts that can bind: for each, the sum of `flags` over the chosen pieces is at most `most`."""

    flags: np.ndarray  # (C, P, N); a floor has them negated
    most: Indices  # (C,)


@dataclass(frozen=True)
class Mandate:
    """The limits on N assets. Unless a row takes the budget's place, weights sum to 1."""

    pieces: PieceTable
    rows: tuple[Row, ...]
    counts: tuple[Count, ...]
    caps: tuple[Cap, ...]
    start: Start
    rules: tuple[Rule, ...]  # behind all of these, in the order of `KINDS`
    heavy: Heavy | None = None
    piece_forms: tuple[Pieces, ...] = ()  # what `pieces` was made from

    @property
    def invested(self) -> tuple[float, float]:
        return next(((row.lower, row.upper) for row in self.rows if row.is_budget), (1.0, 1.0))

    @property
    def least_return(self) -> float:
        """Per period, after costs."""
        return max((row.lower / row.gain for row in self.rows if row.gain), default=-math.inf)

    @cached_property
    def min_assets(self) -> int:
        return int(max([self.invested[0] > 0, *(count.lower for count in self.counts)]))

    @cached_property
    def max_assets(self) -> int:
        overall = (count.upper for count in self.counts if not count.of_trades and count.inside.all())
        return int(min([len(self.start.weights), *overall]))

    @cached_property
    def count_rows(self) -> CountRows:
        flags, most, pieces = [], [], self.pieces
        for count in self.counts:
            own = (pieces.traded if count.of_trades else pieces.held) & count.inside & pieces.valid
            outside = self.start.outside_trades if count.of_trades else 0
            if count.upper - outside < own.any(axis=0).sum():
                flags.append(own.astype(np.int64))
                most.append(count.upper - outside)
            if count.lower > (self.invested[0] > 0):
                flags.append(-own.astype(np.int64))
                most.append(-count.lower)
        return CountRows(
            np.array(flags, np.int64).reshape(len(most), *pieces.valid.shape), np.array(most, np.int64)
        )

    @property
    def is_discrete(self) -> bool:
        return bool(len(self.count_rows.most) or self.start.fee or self.pieces.has_holes)

    def allows_count(self, columns: Indices) -> bool:
        """Whether holding all of these assets keeps every count of positions."""
        return all(
            count.lower <= count.inside[columns].sum() <= count.upper
            for count in self.counts
            if not count.of_trades
        )

    def allows_positions(self, weights: Vector) -> bool:
        """Whether each weight is on a piece, those keep the counts, and the positions are not too concentrated."""
        chosen, (flags, most) = self.pieces.chosen(weights), self.count_rows
        if self.heavy and not self.heavy.allows(weights):
            return False
        return chosen is not None and bool(
            (flags[:, chosen, np.arange(len(chosen))].sum(axis=1) <= most).all()
        )

    def convex(self) -> Self:
        """Without the counts, the fees and the holes between pieces."""
        return replace(self, pieces=self.pieces.filled(), counts=(), start=replace(self.start, fee=0.0))

    def near(self, weights: Vector) -> Self:
        """With the limit on concentration as the rows that it comes to around these weights."""
        return (
            replace(self, rows=(*self.rows, *self.heavy.rows_near(weights)), heavy=None)
            if self.heavy
            else self
        )

    def restricted(self, columns: Indices) -> Self:
        """The limits on a portfolio of only these assets, which must include all that are required."""
        return replace(
            self,
            pieces=self.pieces.restricted(columns),
            rows=tuple(row.restricted(columns) for row in self.rows),
            counts=tuple(count.restricted(columns) for count in self.counts),
            start=self.start.restricted(columns),
            heavy=self.heavy and self.heavy.restricted(columns),
            piece_forms=(),
        )


def build_mandate(job: Job, sample: Sample) -> Mandate:
    """`job` has its columns read, and its book as weights."""
    require_handled(type(job.constraints), _FIELDS, "the solver")
    start, stated = build_start(job.portfolio, sample), job.constraints.stated
    context = Context(job, sample, start.weights)
    kinds = (kind for kind, names in _NAMES if kind is sizes or not names.isdisjoint(stated))
    forms: list[Form] = [form for kind in kinds for form in kind.forms(context) if form.rules]
    piece_forms = tuple(form for form in forms if isinstance(form, Pieces))
    counts = tuple(form for form in forms if isinstance(form, Count))
    counts_trades = start.fee > 0 or any(count.of_trades for count in counts)
    return Mandate(
        pieces=tabulate(reduce(and_, piece_forms), start.weights, counts_trades),
        rows=tuple(form for form in forms if isinstance(form, Row)),
        counts=counts,
        caps=tuple(form for form in forms if isinstance(form, Cap)),
        start=start,
        rules=tuple(
            dict.fromkeys(rule for form in forms for rule in form.rules if rule.value != rule.lifted)
        ),
        heavy=next((form for form in forms if isinstance(form, Heavy)), None),
        piece_forms=piece_forms,
    )
