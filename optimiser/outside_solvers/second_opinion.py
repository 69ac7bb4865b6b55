"""A convex problem solved by Clarabel's interior-point method, for when the active-set method proves nothing.

The variables are y = t w and the multiple t. Every limit is homogeneous in them, so fixing the excess return in
place of t makes a ratio convex too (Charnes and Cooper, 1962).
"""

import math
from dataclasses import replace
from itertools import pairwise
from time import perf_counter
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from optimiser.arrays import Matrix, Vector
from optimiser.data.definiteness import correlations
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.tolerances import LEVERAGE_LIMIT, OUTSIDE_TOLERANCE, SETTLED_GAP

# Beyond this, one factorisation outlasts a cancel's patience.
_MOST_ASSETS = 1500
# Each is tried in turn: the gap and the infeasibility allowed, and the longest step.
_ATTEMPTS = (1e-11, 0.99), (1e-10, 0.9), (1e-9, 0.7), (1e-9, 0.99)
_INTERIOR_DUST = 1e-8


class Opinion(NamedTuple):
    """With no weights and no bound, Clarabel proved nothing either."""

    weights: Vector | None = None  # (N,) within the limits that were posed
    value: float = math.nan  # of the objective
    bound: float | None = None
    is_empty: bool = False  # proven


def solve_relaxation(problem: Problem, monitor: Monitor) -> Opinion:
    """With no counts, no fees, and no holes between an asset's pieces."""
    return _solve(problem, *problem.mandate.pieces.hull, 0.0, monitor)


def solve_support(problem: Problem, weights: Vector, monitor: Monitor) -> Opinion:
    """The best weights on the pieces that these are on."""
    pieces = problem.mandate.pieces
    if (chosen := pieces.chosen(weights)) is None:
        return Opinion()
    at = chosen, np.arange(len(weights))
    fees = problem.mandate.start.fee * float(pieces.traded[at].sum())
    return _solve(problem, pieces.lower[at], pieces.upper[at], fees, monitor)


def _solve(problem: Problem, lower: Vector, upper: Vector, fees: float, monitor: Monitor) -> Opinion:
    lower, upper = np.maximum(lower, -LEVERAGE_LIMIT), np.minimum(upper, LEVERAGE_LIMIT)
    if not 0 < np.count_nonzero((lower != 0) | (upper != 0)) <= _MOST_ASSETS or (lower > upper).any():
        return Opinion()
    first = _Programme(problem, lower, upper, fees).solve(monitor)
    if first.weights is None:
        return first
    if np.abs(first.weights).max() > 0.999 * LEVERAGE_LIMIT:
        return Opinion()
    # An interior point holds and trades a speck of everything, and dropping the specks would unbalance the rest.
    clean = lower, upper
    for rest in (problem.mandate.start.weights, 0.0):
        is_near = (np.abs(first.weights - rest) <= _INTERIOR_DUST) & (lower <= rest) & (rest <= upper)
        clean = np.where(is_near, rest, clean[0]), np.where(is_near, rest, clean[1])
    for box in (clean, (lower, upper)) if np.any(clean) else ():
        found = _Programme(problem, *box, fees, margin=OUTSIDE_TOLERANCE).solve(monitor)
        weights = found.weights
        if (
            weights is not None
            and problem.keeps_rows(weights, OUTSIDE_TOLERANCE)
            and problem.keeps_caps(weights)
        ):
            return found._replace(bound=first.bound)
    return Opinion(bound=first.bound)


def _root(matrix: Matrix) -> Matrix:
    """F with F'F = matrix. It comes from the correlations, so that a tiny variance keeps its digits."""
    eigenvalues, vectors = np.linalg.eigh(correlations(matrix))
    kept = eigenvalues > 1e-14
    root: Matrix = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T * np.sqrt(matrix.diagonal())
    return root


class _Programme:
    """Over the assets that can be held. Each expression is a sparse matrix with a column for each variable."""

    def __init__(
        self, problem: Problem, lower: Vector, upper: Vector, fees: float, margin: float = 0.0
    ) -> None:
        columns = np.flatnonzero((lower != 0) | (upper != 0))
        self._problem, self._columns, self._box = problem, columns, (lower[columns], upper[columns])
        whole, count = replace(problem.mandate.start, fee=0.0), len(columns)
        start, forms = whole.restricted(columns), [problem.risk, *(form for form, _ in problem.caps)]
        charged = np.flatnonzero(start.impact)
        extras = [1 if form.shape == Shape.QUADRATIC else 1 + len(form.matrix) for form in forms]
        ends = np.cumsum([0, count, count, count, len(charged), 1, 1, *extras])
        variables = sparse.eye_array(ends[-1], format="csr")
        weights, trades, sizes, impacts, multiple, quotient, *by_risk = (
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
        traded, rows = _total(trades) + start.sold_outside * multiple, problem.rows
        cost = _matrix(start.trade_rate) @ trades + _matrix(start.gross_rate) @ sizes
        # Three rows for each: impact ** (1 / power) x multiple ** (1 - 1 / power) >= |change|
        triples = sparse.vstack(
            [impacts, _times(np.ones(len(charged)), multiple), change[charged]], format="csr"
        )
        self._powers = triples[np.arange(triples.shape[0]).reshape(3, -1).T.ravel()]
        self._positive.append(_times(widest[charged] ** 2, multiple) - impacts)
        cost += _matrix(start.impact[charged]) @ impacts
        cost += (fees + start.constant - whole.constant) * multiple
        values = _matrix(rows.loadings[:, columns]) @ weights + _times(rows.cost, cost)
        values += _times(rows.trade, traded) + _times(rows.gross, _total(sizes))
        fixed = rows.lower == rows.upper
        self._zero.append(values[fixed] - _times(rows.lower[fixed], multiple))
        for sign, ends in ((1, rows.lower), (-1, rows.upper)):
            used = np.isfinite(ends) & ~fixed
            self._positive.append(sign * (values[used] - _times(ends[used], multiple)))
        self._unit = math.sqrt(problem.typical_risk)
        for (form, most), own in zip(problem.caps, by_risk[1:], strict=True):
            most = math.sqrt(max(most, 0.0)) if form.is_square else most
            unit = abs(most) or self._unit
            self._positive.append((most / unit - margin) * multiple - self._risk(form, unit, own))
        slopes, constant = problem.gains
        excess = _matrix(slopes[columns]) @ weights + constant * multiple - cost
        self._set_goal(
            excess / problem.return_unit, self._risk(problem.risk, self._unit, by_risk[0]), quotient
        )

    def _risk(self, form: RiskForm, unit: float, own: Any) -> Any:
        """In this unit; for the risks that are squares, the square root. `own` are its variables."""
        form, level, losses = form.restricted(self._columns), own[:1], own[1:]
        offset = np.zeros(len(form.matrix)) if form.offset is None else form.offset
        matrix, point = np.column_stack([form.matrix, offset]), sparse.vstack([self._weights, self._multiple])
        if form.shape == Shape.QUADRATIC:
            parts = _matrix(_root(np.vstack([matrix, np.append(offset, form.constant)])) / unit) @ point
        else:
            gains = _matrix(matrix / unit) @ point
            if form.shape == Shape.TAIL:
                self._positive += [losses, losses + gains + _times(np.ones(losses.shape[0]), level)]
                return level + _total(losses) / form.tail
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
            -sparse.vstack([zero, positive, *self._cones, self._powers], format="csc"),
            self._minimised.toarray()[0],
        )
        cones = [clarabel.ZeroConeT(zero.shape[0]), clarabel.NonnegativeConeT(positive.shape[0])]
        cones += [clarabel.SecondOrderConeT(cone.shape[0]) for cone in self._cones]
        cones += [clarabel.PowerConeT(1 / self._problem.mandate.start.power)] * (self._powers.shape[0] // 3)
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
