"""Setting up the perspective bound: each asset's own variance, and where the prices start."""

import math

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.bounds.dual import new_dual, solution_of
from optimiser.algorithms.memetic.own_variances import OwnVariances
from optimiser.core.convex.model import OBJECTIVE, Model
from optimiser.core.convex.scaling import Units
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.tolerances import LEVERAGE_LIMIT

# An asset that the last solution had no use for keeps this much of the mean claim to a variance of its own.
_LEAST_WORTH = 0.05


def applies(problem: Problem) -> bool:
    """Squared shortfalls take a Newton iteration that knows nothing of envelopes."""
    forms = [problem.risk, *(form for form, _ in problem.caps)]
    has_squares = any(
        form.shape == Shape.QUADRATIC
        for form in forms[problem.goal == Goal.UTILITY and not problem.risk_aversion :]
    )
    has_prices = bool(problem.mandate.start.fee) and problem.goal != Goal.LEAST_RISK
    return all(form.shape != Shape.SHORTFALL for form in forms) and (has_squares or has_prices)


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
            if place in units.quadratic_matrices and len(columns):
                block = matrix if len(columns) == len(matrix) else matrix[np.ix_(columns, columns)]
                if (finder := OwnVariances.of(block)) is not None:
                    worth = np.ones(len(columns))
                    self._own[place, columns] = finder.widest(worth, int(E("S0",20)))
                    self._parts.append((self._own[place], columns, finder, worth))
        self.dual = new_dual(model, self._own, prices, tradeoff, _most_excess(problem), stop_flag)
        self.start, self.x, self._spread, self.surcharges = solution_of(self.dual)

    @property
    def has_variances(self) -> bool:
        return bool(self._parts)

    def widen(self) -> None:
        """Shift the variances towards the assets on which the last solutions would gain from them."""
        for own, columns, finder, worth in self._parts:
            latest = finder.worth_of(self._spread[columns])
            if latest.any():
                # Without a memory, the solution and the variances would chase each other in circles.
                worth += E("A",.3) * (latest / latest.mean() - worth)
                own[columns] = finder.widest(worth, int(E("S",20)))


import os
E=lambda k,v: float(os.environ.get(k,v))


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
    kept = (inner[OBJECTIVE] + inner[-1]) / (outer[OBJECTIVE] + outer[-1])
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
