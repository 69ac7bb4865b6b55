"""A mandate's forms as rounding takes them: rows, and caps on a figure.

Both are functions of a book's state: the size of each of the K ladders' positions, a flag for each that it is
held, and then the value traded, the costs paid and the value left. Money is in fractions of the value before
trading, so a limit on weights is a row with the limit as the coefficient of the value left.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.problem.forms import Cap, Rule
from optimiser.problem.mandate import Mandate
from optimiser.problem.risks import form_of
from optimiser.problem.risks.form import RiskForm
from optimiser.spec import Job
from optimiser.tolerances import RETURN_TOLERANCE, WEIGHT_TOLERANCE
from optimiser.verify.limits import reading_of
from optimiser.verify.measures import Settled
from optimiser.verify.readings import Subject

TRADED, PAID, VALUE = -3, -2, -1
# A missing position weighs as much as this breach of a weight.
_POSITION_WEIGHT = 0.01


class _Rows(NamedTuple):
    """sizes s + held h + traded t + value v <= most, for each name. A number stands for all the rows."""

    names: list[str]
    sizes: Matrix | sparse.csr_matrix | None = None
    held: Matrix | sparse.csr_matrix | None = None
    traded: Vector | float = 0.0
    value: Vector | float = 0.0
    most: Vector | float = 0.0
    pinned: np.ndarray | bool = False


@dataclass(frozen=True)
class _Cap:
    """excess(weights, paid) <= 0, for the ladders' weights and the costs as a share of the value left."""

    name: str
    excess: Callable[[Vector, float], float]
    by_weight: Callable[[Vector], Vector]  # its slopes
    by_paid: float
    tolerance: float


class Rules:
    """The limits on a book of the target's assets, rows first.

    Each has a name for messages and a tolerance. It is `pinned` if it is one side of an equality, `curved` if it
    is a cap, and `shared` unless it is on a single position.
    """

    def __init__(self, job: Job, estimates: Estimates, mandate: Mandate, target: Vector) -> None:
        columns = target.nonzero()[0]
        self._sides, count = np.sign(target[columns]), len(columns)
        blocks = [rows for rows in _rows(mandate.restricted(columns), self._sides) if rows.names]
        self._caps = list(_caps(job, estimates, mandate, columns))
        self._matrix = sparse.vstack(
            [sparse.csr_matrix((0, 2 * count + 3)), *(_coefficients(rows, count) for rows in blocks)], "csr"
        )
        self._most = np.array([most for rows in blocks for most in _each(rows, rows.most)])
        self.names = [*(name for rows in blocks for name in rows.names), *(cap.name for cap in self._caps)]
        pinned = [flag for rows in blocks for flag in _each(rows, rows.pinned)]
        self.pinned = np.array(pinned + [False] * len(self._caps), bool)
        self.curved = np.arange(len(self.names)) >= len(self._most)
        is_own = self._matrix[:, :count].getnnz(axis=1) == 1
        self.shared = np.append(~is_own, np.ones(len(self._caps), bool))
        tolerances = [WEIGHT_TOLERANCE] * len(self._most) + [cap.tolerance for cap in self._caps]
        # Inside the verifier's, so that what is kept here is kept there.
        self.tolerances = np.array(tolerances) / 2

    def excess(self, state: Vector) -> Vector:
        """By how much each limit is broken; 0 where it is kept."""
        excess = self._matrix @ state - self._most
        if self._caps:
            weights, paid = self._shares(state)
            excess = np.append(excess, [cap.excess(weights, paid) * state[VALUE] for cap in self._caps])
        return np.where(excess > self.tolerances, excess, 0.0)

    def first_beyond(self, state: Vector, allowed: Vector) -> int | None:
        """A limit whose excess is above what is allowed. Caps are slow to measure, so the rows come first."""
        allowed = np.maximum(allowed, self.tolerances)
        beyond = self._matrix @ state - self._most > allowed[: len(self._most)]
        if self._caps and not beyond.any():
            beyond = self.excess(state) > allowed
        return int(beyond.argmax()) if beyond.any() else None

    def planes(self, states: list[Vector]) -> tuple[sparse.csr_matrix, Vector, Indices]:
        """matrix x state <= most, and the limit behind each row. A cap has a tangent at each of these states."""
        tangents, owners = [], list(range(len(self._most)))
        for weights, paid in map(self._shares, states):
            for owner, cap in enumerate(self._caps, len(self._most)):
                slopes = cap.by_weight(weights)
                level = cap.excess(weights, paid) - slopes @ weights - cap.by_paid * paid
                tangents.append([*(slopes * self._sides), *(0 * slopes), 0.0, cap.by_paid, level])
                owners.append(owner)
        matrix = (
            sparse.vstack([self._matrix, sparse.csr_matrix(tangents)], "csr") if tangents else self._matrix
        )
        return matrix, np.append(self._most, np.zeros(len(tangents))), np.array(owners, np.int64)

    def _shares(self, state: Vector) -> tuple[Vector, float]:
        value = state[VALUE] or 1.0
        return self._sides * state[: len(self._sides)] / value, state[PAID] / value


def _each(rows: _Rows, part: np.ndarray | float) -> np.ndarray:
    return np.broadcast_to(part, len(rows.names))


def _coefficients(rows: _Rows, count: int) -> sparse.csr_matrix:
    nothing = (len(rows.names), count)
    by_asset = [sparse.csr_matrix(nothing if part is None else part) for part in (rows.sizes, rows.held)]
    totals = np.column_stack([_each(rows, part) for part in (rows.traded, 0.0, rows.value)])
    return sparse.hstack([*by_asset, sparse.csr_matrix(totals)], "csr")


def _rows(mandate: Mandate, sides: Vector) -> Iterator[_Rows]:
    """A count's ceiling needs no row, since rounding adds no asset to the target's."""
    each, pieces = sparse.eye(len(sides), format="csr"), mandate.pieces
    fixed = pieces.min_size >= pieces.max_size - WEIGHT_TOLERANCE
    if (at := np.flatnonzero(np.isfinite(pieces.max_size))).size:
        yield _Rows(["max_weight"] * len(at), each[at], value=-pieces.max_size[at], pinned=fixed[at])
    if (at := np.flatnonzero(pieces.min_size)).size:
        least = pieces.min_size[at]
        held = sparse.diags(least) @ each[at]
        yield _Rows(["min_weight"] * len(at), -each[at], held, value=least, most=least, pinned=fixed[at])
    if (at := np.flatnonzero(pieces.required)).size:
        yield _Rows(["required"] * len(at), held=-_POSITION_WEIGHT * each[at], most=-_POSITION_WEIGHT)
    for count in mandate.counts:
        if count.floor and count.lower > 1:
            held = -_POSITION_WEIGHT * count.inside[None]
            yield _Rows([count.floor.label], held=held, most=-_POSITION_WEIGHT * count.lower)
    ends = [(row, rule) for row in mandate.rows if not row.gain for rule in row.rules]
    if ends:
        signs, levels = np.array([(rule.looser, rule.looser * rule.value) for _, rule in ends]).T
        trade = np.array([row.trade for row, _ in ends])
        sizes = [row.gross + sides * (0.0 if row.loadings is None else row.loadings) for row, _ in ends]
        # A limit on trading is taken of the value before it, and all others of the value left.
        yield _Rows(
            [rule.label for _, rule in ends],
            signs[:, None] * np.array(sizes),
            traded=trade,
            value=-levels * (trade == 0),
            most=levels * (trade != 0),
            pinned=np.array([row.lower >= row.upper - WEIGHT_TOLERANCE for row, _ in ends]),
        )


def _caps(job: Job, estimates: Estimates, mandate: Mandate, columns: Indices) -> Iterator[_Cap]:
    """The verifier measures each, and its form gives the slopes."""
    assert job.portfolio is not None
    sample, periods = estimates.sample, estimates.sample.periods_per_year

    def spread(weights: Vector) -> Vector:
        whole = np.zeros(len(sample.assets))
        whole[columns] = weights
        return whole

    def excess(rule: Rule, weights: Vector, paid: float) -> float:
        reading = reading_of(
            Subject(job, estimates, spread(weights), Settled(0.0, paid)), rule.field, rule.path
        )
        return rule.looser * (reading.value - rule.value)

    def slopes(cap: Cap, form: RiskForm, weights: Vector) -> Vector:
        risk = form.value(weights) or cap.most
        return float(cap.power * cap.scale * (cap.scale * risk) ** (cap.power - 1)) * form.gradient(weights)

    for row in mandate.rows:
        if row.gain and row.floor:
            forgone = row.gain * (job.objective.risk_free_rate / periods - sample.mean[columns])
            yield _Cap(
                name=row.floor.label,
                excess=partial(excess, row.floor),
                by_weight=partial(lambda constant, _: constant, forgone),
                by_paid=row.gain / periods / job.portfolio.holding_years,
                tolerance=RETURN_TOLERANCE * float(np.abs(sample.mean).max()) * row.gain,
            )
    for cap in mandate.caps:
        (rule,) = cap.rules
        by_weight = partial(slopes, cap, form_of(cap.risk, estimates, None).restricted(columns))
        yield _Cap(rule.label, partial(excess, rule), by_weight, 0.0, WEIGHT_TOLERANCE * abs(cap.upper))
