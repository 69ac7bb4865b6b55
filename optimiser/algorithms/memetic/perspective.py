"""Setting up the perspective bound: each asset's own variance, and where the prices start."""

import math

import numpy as np

from optimiser.algorithms.memetic.own_variances import SHARE, OwnVariances
from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.bounds.dual import new_dual, solution_of
from optimiser.core.convex.model import OBJECTIVE, Model
from optimiser.core.convex.scaling import Units
from optimiser.data.covariance import Factored
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.tolerances import LEVERAGE_LIMIT

_STEPS, _NOVELTY = 20, 0.45
# Work is in the kernels' units, of which about three million take a millisecond.
_FREE_WORK, _CALL_WORK = 1.2e7, 3e6
_INVERTING_WORK, _WIDENING_WORK = 0.25, 80
_WIDE_GAP = 0.2


def applies(problem: Problem) -> bool:
    """Squared shortfalls take a Newton iteration that knows nothing of envelopes."""
    forms = [problem.risk, *(form for form, _ in problem.caps)]
    has_squares = any(
        form.shape == Shape.QUADRATIC
        for form in forms[problem.goal == Goal.UTILITY and not problem.risk_aversion :]
    )
    return all(form.shape != Shape.SHORTFALL for form in forms) and (has_squares or _has_prices(problem))


def _has_prices(problem: Problem) -> bool:
    """Whether the costs give the envelopes something to work on, even with no variances."""
    start = problem.mandate.start
    return (
        problem.goal != Goal.LEAST_RISK
        and problem.rewards is None
        and bool(start.fee or (start.has_impact and start.power == 2))
    )


def setup_work(problem: Problem) -> float:
    forms = [problem.risk, *(form for form, _ in problem.caps)]
    if all(
        isinstance(form.matrix, Factored) for form in forms if form.shape == Shape.QUADRATIC
    ) and isinstance(problem.covariance, Factored):
        return 0.0
    return _INVERTING_WORK * len(problem.mean) ** 3


def allowance(searched: float) -> float:
    """The work that the bound may take, after a search of this much."""
    return max(_FREE_WORK, searched / 12)


def is_worth_setting_up(problem: Problem, allowed: float, searched: float, gap: float) -> bool:
    """A wide gap is likely to be halved, and so deserves more."""
    return setup_work(problem) <= max(allowed, max(8 * _FREE_WORK, searched) if gap > _WIDE_GAP else 0.0)


class Perspective:
    def __init__(
        self,
        problem: Problem,
        model: Model,
        units: Units,
        prices: Vector,
        tradeoff: float,
        stop_flag: Indices,
    ) -> None:
        lower, upper = problem.mandate.pieces.hull
        self._own = np.zeros((len(units.matrices), len(lower)))
        self._parts: list[tuple[Vector, Indices, OwnVariances, Vector]] = []
        for place, matrix in enumerate(units.matrices):
            # A weight that cannot move needs no curvature, and leaves more to the others.
            columns = np.flatnonzero((lower < upper) & (matrix.diagonal() > 0))
            if isinstance(matrix, Factored):
                self._own[place] = SHARE * matrix.specific * (place in units.quadratic_matrices)
            elif place in units.quadratic_matrices and len(columns):
                block = matrix if len(columns) == len(matrix) else matrix[np.ix_(columns, columns)]
                if (finder := OwnVariances.of(block)) is not None:
                    self._parts.append((self._own[place], columns, finder, np.ones(len(columns))))
        self.widenings, self.can_widen = 0, bool(self._parts)
        self.is_of_use, self.work = (
            bool(self._parts) or self._own.any() or _has_prices(problem),
            setup_work(problem),
        )
        self.dual = new_dual(model, self._own, prices, tradeoff, _most_excess(problem), stop_flag)
        self.start, self.x, self._spread, self.surcharges = solution_of(self.dual)

    @property
    def expected_count(self) -> int:
        """Of the assets that the last solution moves, with one on a bridge from rest counting in part."""
        squares = self.x**2
        shares = np.divide(squares, squares + self._spread, out=0 * squares, where=squares > 0)
        return math.ceil(float(shares.sum()))

    def widen(self) -> None:
        """Shift the variances towards the assets on which the last solutions would gain from them."""
        self.widenings += 1
        for own, columns, finder, worth in self._parts:
            if (latest := finder.worth_of(self._spread[columns])).any():
                # Without a memory, the solution and the variances would chase each other in circles.
                worth += _NOVELTY / (0.8 + self.widenings / 5) * (latest / latest.mean() - worth)
            own[columns] = finder.widest(worth, _STEPS)
            self.work += _WIDENING_WORK * len(columns) ** 2 + _CALL_WORK


def first_prices(
    problem: Problem, units: Units, mixes: Matrix, score: float, bound: float, excess: float, moved: int
) -> tuple[Vector, float]:
    """For the caps and the counts, and a ratio's tradeoff, from the last solve and the best portfolio's gap."""
    tradeoff, size, gap = 1.0, abs(score), bound - score
    if problem.is_ratio:
        power = 2 if problem.goal == Goal.SHARPE else 1
        size = (excess / score) ** power
        tradeoff, gap = size * power / excess / 2, size * (1 - (score / bound) ** power)
    gap = min(gap, 10 * size + 1e-3) if math.isfinite(gap) else size
    outer, inner = mixes[0], mixes[-1]
    kept = (inner[OBJECTIVE] + inner[-1]) / (outer[OBJECTIVE] + outer[-1] or 1.0)
    of_caps = [
        inner[figure] / kept if kept > 1e-6 and figure < len(inner) - 1 else 0.0 for figure in units.capped
    ]
    of_counts = [gap / 3 / max(moved, 1)] * len(problem.mandate.count_rows.most)
    return np.array([*(price or gap / 3 for price in of_caps), *of_counts]), tradeoff


def _most_excess(problem: Problem) -> float:
    mandate, (slopes, constant) = problem.mandate, problem.gains
    gross = float(np.minimum(mandate.pieces.max_size, LEVERAGE_LIMIT).sum())
    gross = min(gross, problem.rows.most_gross if mandate.pieces.allow_short else mandate.invested[1])
    return (abs(constant) + float(np.abs(slopes).max()) * gross) / problem.return_unit
