"""A convex problem solved by Clarabel's interior-point method, for when the active-set method proves nothing.

The variables are y = t w and the multiple t. Every limit is homogeneous in them, so fixing the excess return in
place of t makes a ratio convex too (Charnes and Cooper, 1962).
"""

import math
from itertools import pairwise
from time import perf_counter
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.definiteness import correlations
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.tolerances import CAP_TOLERANCE, LEVERAGE_LIMIT, OUTSIDE_TOLERANCE, SETTLED_GAP

# Beyond this, one factorisation outlasts a cancel's patience.
_MOST_ASSETS = 1500
# Each is tried in turn: the gap and the infeasibility allowed, and the longest step.
_ATTEMPTS = (1e-11, 0.99), (1e-10, 0.9), (1e-9, 0.7)
_INTERIOR_DUST = 1e-8


class Opinion(NamedTuple):
    """With no weights and no bound, Clarabel proved nothing either."""

    weights: Vector | None = None  # (N,) within the limits that were posed
    value: float = math.nan  # of the objective
    bound: float | None = None
    is_empty: bool = False  # proven


def solve_relaxation(problem: Problem, monitor: Monitor) -> Opinion:
    """With no limits on counts, and no buy-ins but those of the required long positions."""
    pieces = problem.mandate.pieces
    upper = np.minimum(pieces.max_size, LEVERAGE_LIMIT)
    lower = -upper if pieces.allow_short else pieces.min_size * pieces.required
    return _solve(problem, lower, upper, monitor)


def solve_support(problem: Problem, weights: Vector, monitor: Monitor) -> Opinion:
    """The best sizes for the positions of these weights."""
    pieces = problem.mandate.pieces
    most = np.minimum(pieces.max_size, LEVERAGE_LIMIT) * (weights != 0)
    least = pieces.min_size * (weights != 0)
    either_side = pieces.allow_short & (least == 0)
    lower = np.where((weights < 0) | either_side, -most, least)
    return _solve(problem, lower, np.where((weights > 0) | either_side, most, -least), monitor)


def _solve(problem: Problem, lower: Vector, upper: Vector, monitor: Monitor) -> Opinion:
    columns = np.flatnonzero((lower != 0) | (upper != 0))
    if len(columns) > _MOST_ASSETS:
        return Opinion()
    first = _Programme(problem, columns, lower, upper).solve(monitor)
    if first.weights is None:
        return first
    if np.abs(first.weights).max() > 0.999 * LEVERAGE_LIMIT:
        return Opinion()
    # An interior point holds a speck of everything, and dropping the specks would unbalance the rest.
    kept = np.flatnonzero((np.abs(first.weights) > _INTERIOR_DUST) | (lower > 0) | (upper < 0))
    for support in (kept, columns):
        found = _Programme(problem, support, lower, upper, margin=OUTSIDE_TOLERANCE).solve(monitor)
        if found.weights is not None and _keeps_limits(problem, found.weights):
            return found._replace(bound=first.bound)
    return Opinion(bound=first.bound)


def _keeps_limits(problem: Problem, weights: Vector) -> bool:
    rows = problem.rows
    values = rows.values(weights, problem.mandate.start.traded(weights))
    within = (rows.lower - OUTSIDE_TOLERANCE <= values) & (values <= rows.upper + OUTSIDE_TOLERANCE)
    return bool(
        within.all() and weights @ problem.covariance @ weights <= problem.max_variance * (1 + CAP_TOLERANCE)
    )


def _root(matrix: Matrix) -> Matrix:
    """F with F'F = matrix. It comes from the correlations, so that a tiny variance keeps its digits."""
    eigenvalues, vectors = np.linalg.eigh(correlations(matrix))
    kept = eigenvalues > 1e-14
    root: Matrix = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T * np.sqrt(matrix.diagonal())
    return root


class _Programme:
    """Over the assets in `columns`. Each expression is a sparse matrix with a column for each variable."""

    def __init__(
        self, problem: Problem, columns: Indices, lower: Vector, upper: Vector, margin: float = 0.0
    ) -> None:
        self._problem, self._columns, self._box = problem, columns, (lower[columns], upper[columns])
        start, count = problem.mandate.start.restricted(columns), len(columns)
        scenarios = 0 if problem.risk.shape == Shape.QUADRATIC else len(problem.risk.matrix)
        ends = np.cumsum([0, count, count, count, scenarios, 1, 1, 1])
        variables = sparse.eye_array(ends[-1], format="csr")
        weights, trades, sizes, losses, multiple, level, quotient = (
            variables[a:b] for a, b in pairwise(ends)
        )
        self._weights, self._multiple = weights, multiple
        self._zero: list[Any] = []
        self._positive: list[Any] = [multiple, weights - _times(lower[columns], multiple)]
        self._cones: list[Any] = []
        self._positive.append(_times(upper[columns], multiple) - weights)
        change = weights - _times(start.weights, multiple)
        self._positive += [trades - change, trades + change, sizes - weights, sizes + weights]
        # Otherwise a trade or a size that no limit reads could grow without end.
        widest = np.maximum(-lower, upper)[columns] + np.abs(start.weights) + 1
        self._positive += [_times(widest, multiple) - trades, _times(widest, multiple) - sizes]
        traded, gross = _total(trades) + start.sold_outside * multiple, _total(sizes)
        rows = problem.rows
        values = (
            _matrix(rows.loadings[:, columns]) @ weights
            + _times(rows.trade, traded)
            + _times(rows.gross, gross)
        )
        fixed = rows.lower == rows.upper
        self._zero.append(values[fixed] - _times(rows.lower[fixed], multiple))
        for sign, ends in ((1, rows.lower), (-1, rows.upper)):
            used = np.isfinite(ends) & ~fixed
            self._positive.append(sign * (values[used] - _times(ends[used], multiple)))
        if problem.max_variance < math.inf:
            root = _root(problem.covariance[np.ix_(columns, columns)] / problem.max_variance)
            self._cones.append(sparse.vstack([(1 - margin) * multiple, _matrix(root) @ weights]))
        self._unit = math.sqrt(problem.typical_risk)
        excess = _matrix((problem.mean - problem.hurdle)[columns]) @ weights - start.cost_rate * traded
        self._set_goal(excess / problem.return_unit, self._risk(losses, level), quotient)

    def _risk(self, losses: Any, level: Any) -> Any:
        """In units of a typical asset's; for the risks that are squares, the square root."""
        problem, columns = self._problem, self._columns
        if problem.risk.shape == Shape.QUADRATIC:
            parts = _matrix(_root(problem.risk.matrix[np.ix_(columns, columns)]) / self._unit) @ self._weights
        else:
            gains = _matrix(problem.risk.matrix[:, columns] / self._unit) @ self._weights
            if problem.risk.shape == Shape.TAIL:
                self._positive += [losses, losses + gains + _times(np.ones(losses.shape[0]), level)]
                return level + _total(losses) / problem.risk.tail
            self._positive.append(losses + gains)
            parts = losses
        self._cones.append(sparse.vstack([level, parts]))
        return level

    def _set_goal(self, excess: Any, risk: Any, quotient: Any) -> None:
        problem, multiple = self._problem, self._multiple
        self._power = 1 if problem.risk.shape == Shape.TAIL else 2
        self._fixed, self._minimised = excess if problem.is_ratio else multiple, risk
        if self._power == 2 and problem.goal in (Goal.RATIO, Goal.UTILITY):
            # quotient x multiple >= risk squared
            self._cones.append(sparse.vstack([quotient + multiple, quotient - multiple, 2 * risk]))
            self._minimised = quotient
        if problem.goal == Goal.UTILITY:
            price = problem.risk_aversion / 2 * self._unit**self._power / problem.return_unit
            self._minimised = price * self._minimised - excess

    def _bound(self, least: float, value: float) -> float | None:
        problem, unit = self._problem, self._problem.return_unit
        if problem.goal == Goal.UTILITY:
            return -least * unit
        if problem.goal == Goal.LEAST_RISK:
            return least * self._unit if self._power == 1 else (max(least, 0.0) * self._unit) ** 2
        power = 1 if problem.goal == Goal.SHARPE else self._power
        bound = unit / (least * self._unit**power) if least > 1e-6 else math.inf
        # Dividing by a tiny risk magnifies the solver's error, which then shows as a disagreement.
        return bound if abs(bound / value - 1) <= SETTLED_GAP else None

    def solve(self, monitor: Monitor) -> Opinion:
        zero, positive = sparse.vstack([self._fixed, *self._zero]), sparse.vstack(self._positive)
        matrix, linear = (
            -sparse.vstack([zero, positive, *self._cones], format="csc"),
            self._minimised.toarray()[0],
        )
        cones = [clarabel.ZeroConeT(zero.shape[0]), clarabel.NonnegativeConeT(positive.shape[0])]
        cones += [clarabel.SecondOrderConeT(cone.shape[0]) for cone in self._cones]
        right = np.append(-1.0, np.zeros(matrix.shape[0] - 1))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        for tolerance, step in _ATTEMPTS:
            if monitor.out_of_time():
                break
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
            settings.max_step_fraction, settings.time_limit = step, monitor.deadline - perf_counter()
            no_squares = sparse.csc_array((len(linear), len(linear)))
            solver = clarabel.DefaultSolver(no_squares, linear, matrix, right, cones, settings)
            solver.set_termination_callback(lambda _: bool(monitor.stop_flag[0]))
            solution = solver.solve()
            if solution.status == clarabel.SolverStatus.PrimalInfeasible:
                return Opinion(is_empty=True)
            point = np.array(solution.x)
            if (
                solution.status == clarabel.SolverStatus.Solved
                and (multiple := (self._multiple @ point)[0]) > 0
            ):
                weights = np.zeros(len(self._problem.mean))
                weights[self._columns] = np.clip(self._weights @ point / multiple, *self._box)
                least = min(solution.obj_val, solution.obj_val_dual)
                value = self._problem.value(weights)
                return Opinion(weights, value, self._bound(least, value))
        monitor.raise_if_cancelled()
        return Opinion()


def _matrix(dense: Vector | Matrix) -> Any:
    return sparse.csr_array(np.atleast_2d(dense))


def _times(factors: Vector, scalar: Any) -> Any:
    return _matrix(factors[:, None]) @ scalar


def _total(rows: Any) -> Any:
    return _matrix(np.ones(rows.shape[0])) @ rows
