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
from optimiser.core.convex.model import LEAST_EXCESS, LEVERAGE_LIMIT, typical_variance
from optimiser.data.definiteness import correlations
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Risk

# Beyond this, one factorisation outlasts a cancel's patience.
_MOST_ASSETS = 1500
# Each is tried in turn: the gap and the infeasibility allowed, and the longest step.
_ATTEMPTS = (1e-11, 0.99), (1e-10, 0.9), (1e-9, 0.7)
_INTERIOR_DUST = 1e-8
_ROW_TOLERANCE = 1e-9


class Opinion(NamedTuple):
    """With no weights and no bound, Clarabel proved nothing either."""

    weights: Vector | None = None  # (N,) within the limits that were posed
    value: float = math.nan  # of the objective
    bound: float | None = None
    is_empty: bool = False  # proven


class _Row(NamedTuple):
    loadings: Vector
    trade: float
    gross: float
    lower: float
    upper: float


def solve_relaxation(problem: Problem, monitor: Monitor) -> Opinion:
    """With no limits on counts, and no buy-ins but those of the required long positions."""
    limits = problem.limits
    upper = np.minimum(limits.max_size, LEVERAGE_LIMIT)
    lower = -upper if limits.allow_short else limits.min_size * limits.required
    return _solve(problem, lower, upper, monitor)


def solve_support(problem: Problem, weights: Vector, monitor: Monitor) -> Opinion:
    """The best sizes for the positions of these weights."""
    limits = problem.limits
    most = np.minimum(limits.max_size, LEVERAGE_LIMIT) * (weights != 0)
    least = limits.min_size * (weights != 0)
    either_side = limits.allow_short & (least == 0)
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
    held = np.flatnonzero((np.abs(first.weights) > _INTERIOR_DUST) | (lower > 0) | (upper < 0))
    for support in (held, columns):
        found = _Programme(problem, support, lower, upper, margin=_ROW_TOLERANCE).solve(monitor)
        if found.weights is not None and _keeps_limits(problem, found.weights):
            return found._replace(bound=first.bound)
    return Opinion(bound=first.bound)


def _return_unit(problem: Problem) -> float:
    return max(float(np.abs(problem.mean - problem.hurdle).max()), problem.limits.cost) or 1.0


def _rows(problem: Problem) -> list[_Row]:
    """The last is the excess return, in units of the largest."""
    limits, nothing, unit = problem.limits, np.zeros(len(problem.mean)), _return_unit(problem)
    floor = max((limits.min_return - problem.hurdle) / unit, LEAST_EXCESS if problem.is_ratio else -math.inf)
    return [
        _Row(nothing + 1, 0, 0, 1, 1),
        _Row(nothing, 1, 0, -math.inf, limits.max_traded),
        _Row(nothing, 0, 1, -math.inf, limits.max_gross),
        *(
            _Row(members, 0, 0, least, most)
            for members, least, most in zip(limits.members, limits.group_floor, limits.group_cap, strict=True)
        ),
        _Row((problem.mean - problem.hurdle) / unit, -limits.cost / unit, 0, floor, math.inf),
    ]


def _row_value(problem: Problem, row: _Row, weights: Vector) -> float:
    traded = np.abs(weights - problem.limits.current).sum() + problem.limits.sold_outside
    return float(row.loadings @ weights + row.trade * traded + row.gross * np.abs(weights).sum())


def _keeps_limits(problem: Problem, weights: Vector) -> bool:
    within = (
        row.lower - _ROW_TOLERANCE <= _row_value(problem, row, weights) <= row.upper + _ROW_TOLERANCE
        for row in _rows(problem)
    )
    return all(within) and float(weights @ problem.covariance @ weights) <= problem.limits.max_variance * (
        1 + 1e-8
    )


def _value(problem: Problem, weights: Vector) -> float:
    excess = _row_value(problem, _rows(problem)[-1], weights) * _return_unit(problem)
    if problem.scenarios is None:
        risk = max(float(weights @ problem.risk_matrix @ weights), 0.0)
    elif problem.risk == Risk.SHORTFALL:
        risk = float(((problem.scenarios @ weights).clip(max=0) ** 2).sum())
    else:
        losses = np.sort(-problem.scenarios @ weights)[::-1]
        risk = float(np.clip(problem.tail - np.arange(len(losses)), 0, 1) @ losses / problem.tail)
    if problem.is_ratio:
        return excess / (math.sqrt(risk) if problem.goal == Goal.SHARPE else risk) if risk > 0 else math.inf
    return risk if problem.goal == Goal.LEAST_RISK else excess - problem.risk_aversion / 2 * risk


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
        limits, count = problem.limits, len(columns)
        scenarios = 0 if problem.scenarios is None else len(problem.scenarios)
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
        change = weights - _times(limits.current[columns], multiple)
        self._positive += [trades - change, trades + change, sizes - weights, sizes + weights]
        # Otherwise a trade or a size that no limit reads could grow without end.
        widest = np.maximum(-lower, upper)[columns] + np.abs(limits.current[columns]) + 1
        self._positive += [_times(widest, multiple) - trades, _times(widest, multiple) - sizes]
        sold = limits.sold_outside + float(np.abs(np.delete(limits.current, columns)).sum())
        traded, gross = _total(trades) + sold * multiple, _total(sizes)
        for row in _rows(problem):
            value = _matrix(row.loadings[columns]) @ weights + row.trade * traded + row.gross * gross
            if row.lower == row.upper:
                self._zero.append(value - row.lower * multiple)
                continue
            self._positive += [value - row.lower * multiple] if row.lower > -math.inf else []
            self._positive += [row.upper * multiple - value] if row.upper < math.inf else []
        if limits.max_variance < math.inf:
            root = _root(problem.covariance[np.ix_(columns, columns)] / limits.max_variance)
            self._cones.append(sparse.vstack([(1 - margin) * multiple, _matrix(root) @ weights]))
        self._unit = math.sqrt(typical_variance(problem.risk_matrix.diagonal()))
        self._set_goal(value, self._risk(losses, level), quotient)

    def _risk(self, losses: Any, level: Any) -> Any:
        """In units of a typical asset's; for the risks that are squares, the square root."""
        problem, columns = self._problem, self._columns
        if problem.scenarios is None:
            parts = _matrix(_root(problem.risk_matrix[np.ix_(columns, columns)]) / self._unit) @ self._weights
        else:
            gains = _matrix(problem.scenarios[:, columns] / self._unit) @ self._weights
            if problem.risk == Risk.TAIL:
                self._positive += [losses, losses + gains + _times(np.ones(losses.shape[0]), level)]
                return level + _total(losses) / problem.tail
            self._positive.append(losses + gains)
            parts = losses
        self._cones.append(sparse.vstack([level, parts]))
        return level

    def _set_goal(self, excess: Any, risk: Any, quotient: Any) -> None:
        problem, multiple = self._problem, self._multiple
        self._power = 1 if problem.risk == Risk.TAIL else 2
        self._fixed, self._cost = excess if problem.is_ratio else multiple, risk
        if self._power == 2 and problem.goal in (Goal.RATIO, Goal.UTILITY):
            # quotient x multiple >= risk squared
            self._cones.append(sparse.vstack([quotient + multiple, quotient - multiple, 2 * risk]))
            self._cost = quotient
        if problem.goal == Goal.UTILITY:
            price = problem.risk_aversion / 2 * self._unit**self._power / _return_unit(problem)
            self._cost = price * self._cost - excess

    def _bound(self, least_cost: float, value: float) -> float | None:
        problem, unit = self._problem, _return_unit(self._problem)
        if problem.goal == Goal.UTILITY:
            return -least_cost * unit
        if problem.goal == Goal.LEAST_RISK:
            return least_cost * self._unit if self._power == 1 else (max(least_cost, 0.0) * self._unit) ** 2
        power = 1 if problem.goal == Goal.SHARPE else self._power
        bound = unit / (least_cost * self._unit**power) if least_cost > 1e-6 else math.inf
        # Dividing by a tiny risk magnifies the solver's error, which then shows as a disagreement.
        return bound if abs(bound / value - 1) <= 5e-7 else None

    def solve(self, monitor: Monitor) -> Opinion:
        zero, positive = sparse.vstack([self._fixed, *self._zero]), sparse.vstack(self._positive)
        matrix, cost = -sparse.vstack([zero, positive, *self._cones], format="csc"), self._cost.toarray()[0]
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
            no_squares = sparse.csc_array((len(cost), len(cost)))
            solver = clarabel.DefaultSolver(no_squares, cost, matrix, right, cones, settings)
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
                least_cost = min(solution.obj_val, solution.obj_val_dual)
                value = _value(self._problem, weights)
                return Opinion(weights, value, self._bound(least_cost, value))
        monitor.raise_if_cancelled()
        return Opinion()


def _matrix(dense: Vector | Matrix) -> Any:
    return sparse.csr_array(np.atleast_2d(dense))


def _times(factors: Vector, scalar: Any) -> Any:
    return _matrix(factors[:, None]) @ scalar


def _total(rows: Any) -> Any:
    return _matrix(np.ones(rows.shape[0])) @ rows
