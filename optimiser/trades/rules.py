"""The request's limits in the two forms that rounding knows: rows, and caps on a figure.

Both are functions of a book's state: the size of each of the K ladders' positions, a flag for each that it is
held, and then the value traded, the costs paid and the value left. Money is in fractions of the value before
trading, so a limit on weights is a row with the limit as the coefficient of the value left.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.problem.mandate import Limits, build_limits, restricted
from optimiser.spec import Job
from optimiser.spec.result import Metrics
from optimiser.trades.audit import annualised
from optimiser.verify.limits import RETURN_TOLERANCE, WEIGHT_TOLERANCE

TRADED, PAID, VALUE = -3, -2, -1
# A missing position weighs as much as this breach of a weight.
_POSITION_WEIGHT = 0.01


class _Rows(NamedTuple):
    """sizes s + held h + traded t + value v <= most, for each name. A number stands for all the rows."""

    names: list[str]
    sizes: Matrix | sparse.csr_matrix | None = None
    held: Matrix | sparse.csr_matrix | None = None
    traded: float = 0.0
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

    def __init__(self, job: Job, estimates: Estimates, target: Vector) -> None:
        columns = target.nonzero()[0]
        self._sides, count = np.sign(target[columns]), len(columns)
        limits = restricted(build_limits(job, estimates.sample), columns)
        blocks = [rows for rows in _rows(job, limits, self._sides) if rows.names]
        self._caps = list(_caps(job, estimates, columns))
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


def _rows(job: Job, limits: Limits, sides: Vector) -> Iterator[_Rows]:
    """Limits on the most assets held need no row, since rounding adds none to the target's."""
    each, every = sparse.eye(len(sides), format="csr"), np.ones((1, len(sides)))
    fixed = limits.min_size >= limits.max_size - WEIGHT_TOLERANCE
    if (at := np.flatnonzero(np.isfinite(limits.max_size))).size:
        yield _Rows(["max_weight"] * len(at), each[at], value=-limits.max_size[at], pinned=fixed[at])
    if (at := np.flatnonzero(limits.min_size)).size:
        least = limits.min_size[at]
        held = sparse.diags(least) @ each[at]
        yield _Rows(["min_weight"] * len(at), -each[at], held, value=least, most=least, pinned=fixed[at])
    if (at := np.flatnonzero(limits.required)).size:
        yield _Rows(["required"] * len(at), held=-_POSITION_WEIGHT * each[at], most=-_POSITION_WEIGHT)
    if limits.min_assets > 1:
        yield _Rows(
            ["min_assets"], held=-_POSITION_WEIGHT * every, most=-_POSITION_WEIGHT * limits.min_assets
        )
    fixed = limits.group_floor >= limits.group_cap - WEIGHT_TOLERANCE
    for field, sign, bound in (("max_weight", 1, limits.group_cap), ("min_weight", -1, limits.group_floor)):
        at = np.flatnonzero(np.isfinite(bound))
        names = [f"the {field} of the group {job.constraints.groups[place].name}" for place in at]
        yield _Rows(names, sign * limits.members[at] * sides, value=-sign * bound[at], pinned=fixed[at])
    if math.isfinite(limits.max_gross):
        yield _Rows(["max_gross"], every, value=-limits.max_gross)
    if math.isfinite(limits.max_traded):
        yield _Rows(["max_turnover"], traded=0.5, most=limits.max_traded / 2)


def _caps(job: Job, estimates: Estimates, columns: Indices) -> Iterator[_Cap]:
    assert job.portfolio is not None
    sample, periods = estimates.sample, estimates.sample.periods_per_year

    def figures(weights: Vector, paid: float) -> Metrics:
        spread = np.zeros(len(sample.assets))
        spread[columns] = weights
        return annualised(job, estimates, spread, paid)

    if (floor := job.constraints.min_return) is not None:
        yield _Cap(
            name="min_return",
            excess=lambda weights, paid: floor - figures(weights, paid).expected_return,
            by_weight=lambda _: job.objective.risk_free_rate - sample.mean[columns] * periods,
            by_paid=1 / job.portfolio.holding_years,
            tolerance=RETURN_TOLERANCE * float(np.abs(sample.mean).max()) * periods,
        )
    if (most := job.constraints.max_volatility) is not None:
        covariance = estimates.covariance[columns[:, None], columns] * periods

        def by_weight(weights: Vector) -> Vector:
            pull: Vector = covariance @ weights
            return pull / (math.sqrt(max(float(weights @ pull), 0.0)) or most)

        yield _Cap(
            name="max_volatility",
            excess=lambda weights, paid: figures(weights, paid).volatility - most,
            by_weight=by_weight,
            by_paid=0.0,
            tolerance=WEIGHT_TOLERANCE * most,
        )
