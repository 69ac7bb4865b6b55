"""The best nearby weights for a portfolio that is bought and held, on a fixed set of assets.

Solve the linear model, move towards its answer as far as truly pays, and repeat. Where the model's answer is the
point at which it was made, the true conditions for a local optimum hold.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.algorithms import memetic
from optimiser.algorithms.buy_and_hold.series import DriftingSeries, Figures
from optimiser.algorithms.outcome import Outcome
from optimiser.arrays import Indices, Matrix, Vector
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal
from optimiser.spec.algorithms.memetic import Memetic

_STEP_LENGTHS = np.append(2.0 ** -np.arange(0, 16, 0.5), 0.0)
_MOST_STEPS = 60
_SETTLED = 1e-8  # a change of weight
_DUST = 1e-5  # a weight that only damping has kept from zero
_SAME_SCORE = 1e-9


class Point(NamedTuple):
    """Weights within every limit but perhaps those on return and volatility, with their true figures."""

    weights: Vector
    score: float
    shortfall: float
    volatility: float
    mean: float

    def beats(self, other: "Point") -> bool:
        if self.shortfall or other.shortfall:
            return self.shortfall < other.shortfall * (1 - _SAME_SCORE)
        return self.score - other.score > _SAME_SCORE * abs(other.score)


class Descent:
    def __init__(self, problem: Problem, parameters: Memetic, monitor: Monitor) -> None:
        self.series = DriftingSeries(problem)
        self.evaluations = 0
        self._mandate = problem.mandate
        self._parameters, self._monitor = parameters, monitor

    def figures(self, values: Matrix, traded: Vector) -> Figures:
        self.evaluations += values.shape[1]
        return self.series.figures(values, traded)

    def point(self, weights: Vector) -> Point:
        figures = self.figures((self.series.growth @ weights)[:, None], self.series.traded(weights[:, None]))
        return Point(weights, *(float(each[0]) for each in figures))

    def solve(self, model: Problem) -> Outcome:
        """The model's optimum; failing that, its highest return; failing that too, its least variance.

        The last attempt has only the limits on weights, so its proof that none fit holds for any valuation.
        """
        outcome = self._run(model)
        if outcome.weights is not None:
            return outcome
        mandate = replace(model.mandate, rows=tuple(row for row in model.mandate.rows if not row.gain))
        plain = replace(model.of_least(), hurdle=0.0, must_beat_hurdle=False, mandate=mandate)
        outcome = self._run(replace(plain, goal=Goal.UTILITY))
        if outcome.weights is not None or not mandate.caps:
            return outcome
        return self._run(replace(plain, mandate=replace(mandate, caps=())))

    def enter(self, guess: Vector) -> Point | None:
        """Descend on the assets of `guess`, whose weights need not keep the limits."""
        columns = np.flatnonzero((guess > 0) | self._mandate.pieces.required)
        weights = self._aim(guess, columns) if self._mandate.allows_count(columns) else None
        return None if weights is None else self.descend(self.point(weights), columns)

    def descend(self, start: Point, columns: Indices) -> Point:
        best = self._iterate(start, columns)
        kept = np.where((best.weights < _DUST) & (self._mandate.pieces.min_size == 0), 0.0, best.weights)
        if (
            (kept != best.weights).any()
            and (clean := self.enter(kept / kept.sum()))
            and not best.beats(clean)
        ):
            return clean
        return best

    def _iterate(self, start: Point, columns: Indices) -> Point:
        best, weights, penalty = start, start.weights, 0.0
        growth = self.series.growth[:, columns]
        for _ in range(_MOST_STEPS):
            if (best.score == math.inf and not best.shortfall) or self._monitor.out_of_time():
                break
            if (aim := self._aim(weights, columns)) is None:
                break
            line = np.outer(aim, _STEP_LENGTHS) + np.outer(weights, 1 - _STEP_LENGTHS)
            figures = self.figures(growth @ line[columns], self.series.traded(line))
            score, shortfall = figures.score, figures.shortfall
            leader = int(np.lexsort((-score, shortfall))[0])
            if (shortfall[leader], -score[leader]) < (best.shortfall, -best.score):
                best = Point(line[:, leader].copy(), *(float(each[leader]) for each in figures))
            if np.isinf(score).any():
                moved = line[:, leader]
            else:
                # Mean and volatility are curved, so a step can break their limits. Mending that must pay.
                if shortfall[-1]:
                    penalty = max(penalty, 2 * abs(score[-1] - score[0]) / shortfall[-1])
                moved = line[:, np.argmax(score - penalty * shortfall)]
                if shortfall[-1] and np.array_equal(moved, weights):
                    moved = line[:, leader]
            if np.abs(moved - weights).max() < _SETTLED and not shortfall[-1]:
                break
            if np.array_equal(moved, weights):
                break
            weights = moved
        return best

    def _aim(self, weights: Vector, columns: Indices) -> Vector | None:
        model = self.series.linearised(weights, columns)
        # With these held, the limits are convex: every point between two portfolios keeps them.
        pieces = model.mandate.pieces.requiring(model.mandate.pieces.min_size > 0)
        sizes = self.solve(replace(model, mandate=replace(model.mandate, pieces=pieces))).weights
        if sizes is None:
            return None
        aim = np.zeros(len(weights))
        aim[columns] = sizes
        return aim

    def _run(self, model: Problem) -> Outcome:
        outcome = memetic.run(model, self._parameters, self._monitor.beside(share=0.5))
        self.evaluations += outcome.evaluations
        return outcome
