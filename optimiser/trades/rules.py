"""A mandate's forms as rounding takes them: rows, and caps on a figure.

Both are functions of a book's state: the size of each of the K ladders' positions, a flag for each that it is
held, and then the value traded, the costs paid and the value left. Money is in fractions of the value before
trading, so a limit on weights is a row with the limit as the coefficient of the value left.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.problem.forms import Cap, Pieces, Row
from optimiser.problem.mandate import Mandate
from optimiser.problem.risks import form_of
from optimiser.spec import Job
from optimiser.tolerances import RETURN_TOLERANCE, WEIGHT_TOLERANCE
from optimiser.trades.allowed import staying
from optimiser.verify.measures import Measures, Settled, measure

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
        every = *_own_rows(mandate, estimates.sample.assets, target), *_shared_rows(mandate, target)
        blocks, figures = [rows for rows in every if rows.names], _Figures(job, estimates, mandate, target)
        self._caps = [
            *(figures.return_floor(row) for row in mandate.rows if row.gain and row.floor),
            *map(figures.risk_cap, mandate.caps),
        ]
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


def _own_rows(mandate: Mandate, assets: tuple[str, ...], target: Vector) -> Iterator[_Rows]:
    """The limits on single positions. The firm ones need no row, since the ladders keep them."""
    columns, whole = target.nonzero()[0], reduce(and_, mandate.piece_forms)
    each, is_bound = sparse.eye(len(columns), format="csr"), ~(staying(mandate, target) & whole.exempt)

    def by_side(long: Vector | float, short: Vector | float, lifted: float) -> Vector:
        return np.where(is_bound, np.where(target > 0, long, short), lifted)[columns]

    smallest = by_side(np.maximum(whole.lower, whole.min_size), np.maximum(-whole.upper, whole.min_size), 0.0)
    fixed = smallest >= by_side(whole.upper, -whole.lower, np.inf) - WEIGHT_TOLERANCE

    def names(form: Pieces, at: Indices, looser: int) -> list[str]:
        own = {rule.owner: rule.name for rule in form.rules if rule.looser == looser and not rule.is_switch}
        return [own.get(assets[column]) or own.get("", "a limit on its size") for column in columns[at]]

    for form in mandate.piece_forms:
        most, least = by_side(form.upper, -form.lower, np.inf), by_side(form.lower, -form.upper, 0.0)
        at = np.flatnonzero(most < np.inf)
        yield _Rows(names(form, at, 1), each[at], value=-most[at], pinned=fixed[at])
        at = np.flatnonzero(least > 0)
        yield _Rows(names(form, at, 1), -each[at], value=least[at], pinned=fixed[at])
        if (at := np.flatnonzero(least := by_side(form.min_size, form.min_size, 0.0))).size:
            least, held = least[at], sparse.diags(least[at]) @ each[at]
            yield _Rows(names(form, at, -1), -each[at], held, value=least, most=least, pinned=fixed[at])
    at = np.flatnonzero(np.broadcast_to(whole.required, target.shape)[columns])
    yield _Rows(["required"] * len(at), held=-_POSITION_WEIGHT * each[at], most=-_POSITION_WEIGHT)


def _shared_rows(mandate: Mandate, target: Vector) -> Iterator[_Rows]:
    """A count's ceiling needs no row, since rounding adds no asset to the target's, and no ticket."""
    columns = target.nonzero()[0]
    for count in mandate.counts:
        if count.floor:
            held = -_POSITION_WEIGHT * count.inside[None, columns]
            yield _Rows([count.floor.label], held=held, most=-_POSITION_WEIGHT * count.lower)
    names, sizes, trade, levels, pinned = [], [], [], [], []
    for row in mandate.rows:
        loadings = np.zeros(len(target)) if row.loadings is None else row.loadings
        # Loadings come in any unit. Over the largest of them, a breach reads as a weight.
        unit = float(np.abs(loadings).max()) or 1.0
        is_pinned = row.upper - row.lower <= WEIGHT_TOLERANCE * unit
        for rule in () if row.gain else row.rules:
            # The reserve of cash is the budget's ceiling, and a fixed budget has no floor but idle cash.
            if row.is_budget and (rule is row.ceiling or row.lower == row.upper):
                continue
            names.append(rule.label)
            sizes.append(rule.looser * (row.gross + np.sign(target[columns]) * loadings[columns]) / unit)
            trade.append(row.trade / unit)
            levels.append(rule.looser * (rule.value - row.offset) / unit)
            pinned.append(is_pinned)
    # A limit on trading is taken of the value before it, and all others of the value left.
    traded, level = np.array(trade), np.array(levels)
    value, most = -level * (traded == 0), level * (traded != 0)
    yield _Rows(names, np.array(sizes), traded=traded, value=value, most=most, pinned=np.array(pinned))


class _Figures:
    """Limits on the return and on risks. Their forms measure them, but for a book that drifts only the verifier can."""

    def __init__(self, job: Job, estimates: Estimates, mandate: Mandate, target: Vector) -> None:
        self._job, self._estimates, self._columns = job, estimates, target.nonzero()[0]
        self._periods, self._drifts = estimates.sample.periods_per_year, estimates.sample.growth is not None
        self._cash_rate = job.objective.risk_free_rate / self._periods
        self._borrowing = 2 * mandate.start.gross_rate * (target < 0)

    def return_floor(self, row: Row) -> _Cap:
        assert self._job.portfolio and row.floor
        mean = self._estimates.sample.mean
        slopes = -row.gain * (mean - self._cash_rate + self._borrowing)[self._columns]
        by_paid = row.gain / self._periods / self._job.portfolio.holding_years

        def excess(weights: Vector, paid: float) -> float:
            if self._drifts:
                return row.lower - row.gain * self._measured(weights, paid).expected_return
            return row.lower - row.gain * self._cash_rate + float(slopes @ weights) + by_paid * paid

        tolerance = RETURN_TOLERANCE * float(np.abs(mean).max()) * row.gain
        return _Cap(row.floor.label, excess, lambda _: slopes, by_paid, tolerance)

    def risk_cap(self, cap: Cap) -> _Cap:
        """On the scale of a yearly volatility, whatever the request's unit, so that breaches can be compared."""
        form = form_of(cap.risk, self._estimates, self._cash_rate).restricted(self._columns)
        power, scale = 0.5 if form.is_square else 1.0, math.sqrt(self._periods)
        most = scale * (max(cap.most, 0.0) ** power if form.is_square else cap.most)

        def excess(weights: Vector, paid: float) -> float:
            if self._drifts:
                return float(
                    scale * self._measured(weights, paid).positions.risk(cap.risk).total ** power - most
                )
            return float(scale * form.value(weights) ** power - most)

        def slopes(weights: Vector) -> Vector:
            risk = form.value(weights) or 1.0
            return float(scale * power * risk ** (power - 1)) * form.gradient(weights)

        return _Cap(cap.rules[0].label, excess, slopes, 0.0, power * WEIGHT_TOLERANCE * abs(most))

    def _measured(self, weights: Vector, paid: float) -> Measures:
        whole = np.zeros(len(self._estimates.sample.assets))
        whole[self._columns] = weights
        return measure(self._job, self._estimates, whole, Settled(0.0, paid))
