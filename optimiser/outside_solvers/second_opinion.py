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
from optimiser.data.covariance import Factored, dense, root_of
from optimiser.monitor import Monitor
from optimiser.outside_solvers.expressions import interleaved, matrix_of, times, total_of
from optimiser.outside_solvers.logarithms import WAYS, Logarithms
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.tolerances import LEVERAGE_LIMIT, OUTSIDE_TOLERANCE, SETTLED_GAP

# Beyond this, one factorisation outlasts a cancel's patience.
_MOST_ASSETS = 1500
# Each is tried in turn: the gap and the infeasibility allowed, and the longest step.
_ATTEMPTS = (1e-11, 0.99), (1e-10, 0.9), (1e-9, 0.7), (1e-9, 0.99)
_INTERIOR_DUST = 1e-8
# With budgets no bound is claimed and the weights are checked, so a solve that stalls this near will do.
_NEARLY = 1e-7
_VARIABLES_PER_SCENARIO = {
    Shape.QUADRATIC: 0,
    Shape.SHORTFALL: 1,
    Shape.TAIL: 1,
    Shape.HINGE: 1,
    Shape.DRAWDOWN: 2,
}


class Opinion(NamedTuple):
    """With no weights and no bound, Clarabel proved nothing either."""

    weights: Vector | None = None  # (N,) within the limits that were posed
    value: float = math.nan  # of the objective
    bound: float | None = None
    is_empty: bool = False  # proven


class _Budgets(NamedTuple):
    shares: Vector
    logarithms: Logarithms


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


def solve_budgets(
    problem: Problem, budgets: Vector, lower: Vector, upper: Vector, monitor: Monitor
) -> Vector | None:
    """The weights of which a multiple y has the least risk, given that budgets'ln y is at least 0."""
    for way in WAYS:
        weights = _solve(problem, lower, upper, 0.0, monitor, _Budgets(budgets, way)).weights
        # The second way's logarithm is finite at zero.
        if weights is not None and weights[budgets > 0].min() > 0:
            return weights
    return None


def most_assets(problem: Problem) -> float:
    forms = [problem.risk, *(form for form, _ in problem.caps)]
    return math.inf if all(isinstance(form.matrix, Factored) for form in forms) else _MOST_ASSETS


def _solve(
    problem: Problem,
    lower: Vector,
    upper: Vector,
    fees: float,
    monitor: Monitor,
    budgets: _Budgets | None = None,
) -> Opinion:
    lower, upper = np.maximum(lower, -LEVERAGE_LIMIT), np.minimum(upper, LEVERAGE_LIMIT)
    if not 0 < np.count_nonzero((lower != 0) | (upper != 0)) <= most_assets(problem) or (lower > upper).any():
        return Opinion()
    # A bound must hold right up to the caps, and a portfolio must stay within them.
    margin = 0.0 if budgets is None else OUTSIDE_TOLERANCE
    first = _Programme(problem, lower, upper, fees, budgets, margin).solve(monitor)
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
        is_solved = np.array_equal(box, (lower, upper)) and (budgets is not None or not problem.caps)
        found = (
            first if is_solved else _Programme(problem, *box, fees, budgets, OUTSIDE_TOLERANCE).solve(monitor)
        )
        weights = found.weights
        if (
            weights is not None
            and problem.keeps_rows(weights, OUTSIDE_TOLERANCE)
            and problem.keeps_caps(weights)
        ):
            return found._replace(bound=first.bound)
    return Opinion(bound=first.bound)


class _Programme:
    """Over the assets that can be held. Each expression is a sparse matrix with a column for each variable."""

    def __init__(
        self,
        problem: Problem,
        lower: Vector,
        upper: Vector,
        fees: float,
        budgets: _Budgets | None,
        margin: float,
    ) -> None:
        columns = np.flatnonzero((lower != 0) | (upper != 0))
        self._problem, self._columns, self._box = problem, columns, (lower[columns], upper[columns])
        whole, count = replace(problem.mandate.start, fee=0.0), len(columns)
        start, forms = whole.restricted(columns), [problem.risk, *(form for form, _ in problem.caps)]
        charged = np.flatnonzero(start.impact)
        extras = [1 + _VARIABLES_PER_SCENARIO[form.shape] * len(form.matrix) for form in forms]
        helpers = budgets.logarithms.variables * np.count_nonzero(budgets.shares[columns]) if budgets else 0
        ends = np.cumsum([0, count, count, count, len(charged), helpers, 1, 1, *extras])
        variables = sparse.eye_array(ends[-1], format="csr")
        weights, trades, sizes, impacts, by_budget, multiple, quotient, *by_risk = (
            variables[a:b] for a, b in pairwise(ends)
        )
        self._weights, self._multiple = weights, multiple
        self._zero: list[Any] = []
        self._positive: list[Any] = [multiple, weights - times(lower[columns], multiple)]
        self._cones: list[Any] = []
        self._positive.append(times(upper[columns], multiple) - weights)
        change = weights - times(start.weights, multiple)
        self._positive += [trades - change, trades + change, sizes - weights, sizes + weights]
        # Otherwise a trade or a size that no limit reads could grow without end.
        widest = np.maximum(-lower, upper)[columns] + np.abs(start.weights) + 1
        self._positive += [times(widest, multiple) - trades, times(widest, multiple) - sizes]
        traded, rows = total_of(trades) + start.sold_outside * multiple, problem.rows
        cost = matrix_of(start.trade_rate) @ trades + matrix_of(start.gross_rate) @ sizes
        # Three rows for each: impact ** (1 / power) x multiple ** (1 - 1 / power) >= |change|
        self._powers = interleaved(impacts, times(np.ones(len(charged)), multiple), change[charged])
        self._positive.append(times(widest[charged] ** 2, multiple) - impacts)
        cost += matrix_of(start.impact[charged]) @ impacts
        cost += (fees + start.constant - whole.constant) * multiple
        values = matrix_of(rows.loadings[:, columns]) @ weights + times(rows.cost, cost)
        values += times(rows.trade, traded) + times(rows.gross, total_of(sizes))
        fixed = rows.lower == rows.upper
        self._zero.append(values[fixed] - times(rows.lower[fixed], multiple))
        for sign, ends in ((1, rows.lower), (-1, rows.upper)):
            used = np.isfinite(ends) & ~fixed
            self._positive.append(sign * (values[used] - times(ends[used], multiple)))
        self._unit = math.sqrt(problem.typical_risk)
        for (form, most), own in zip(problem.caps, by_risk[1:], strict=True):
            most = math.sqrt(max(most, 0.0)) if form.is_square else most
            unit = abs(most) or self._unit
            self._positive.append((most / unit - margin) * multiple - self._risk(form, unit, own))
        slopes, constant = problem.gains
        excess = matrix_of(slopes[columns]) @ weights + constant * multiple - problem.cost_share * cost
        self._set_goal(
            excess / problem.return_unit, self._risk(problem.risk, self._unit, by_risk[0]), quotient
        )
        self._budget_rows, self._budget_cones = variables[:0], list[Any]()
        if budgets and helpers:
            self._keep_budgets(budgets, by_budget, quotient)

    def _keep_budgets(self, budgets: _Budgets, own: Any, one: Any) -> None:
        """budgets'ln(y / budgets) = 0 fixes the scale of y. The variable `one` is held at 1."""
        shares = budgets.shares[self._columns]
        budgeted = np.flatnonzero(shares)
        count = len(budgeted)
        logarithms, self._budget_rows = budgets.logarithms.state(
            sparse.diags_array(1 / shares[budgeted]) @ self._weights[budgeted],
            times(np.ones(count), one),
            [own[start : start + count] for start in range(0, own.shape[0], count)],
        )
        self._budget_cones = [budgets.logarithms.cone()] * (self._budget_rows.shape[0] // 3)
        self._fixed = one
        self._zero.append(matrix_of(shares[budgeted]) @ logarithms)

    def _risk(self, form: RiskForm, unit: float, own: Any) -> Any:
        """In this unit; for the risks that are squares, the square root. `own` are its variables."""
        level, losses = own[:1], own[1 : 1 + len(form.matrix)]
        if form.shape == Shape.QUADRATIC:
            self._cones.append(sparse.vstack([level, self._parts(form) / unit]))
            return level
        gains = matrix_of(self._with_offset(form) / unit) @ sparse.vstack([self._weights, self._multiple])
        if form.shape == Shape.SHORTFALL:
            self._positive.append(losses + gains)
            self._cones.append(sparse.vstack([level, losses]))
            return level
        if form.shape == Shape.HINGE:
            self._positive += [losses, losses + gains]
            self._zero.append(level)
            return total_of(losses) / form.tail
        if form.shape == Shape.DRAWDOWN:
            falls = own[1 + len(form.matrix) :]
            self._positive += [falls, falls - sparse.eye_array(len(form.matrix), k=-1) @ falls + gains]
            gains = -falls
        self._positive += [losses, losses + gains + times(np.ones(losses.shape[0]), level)]
        return level + total_of(losses) / form.tail

    def _with_offset(self, form: RiskForm) -> Matrix:
        form = form.restricted(self._columns)
        return np.column_stack(
            [dense(form.matrix), np.zeros(len(form.matrix)) if form.offset is None else form.offset]
        )

    def _parts(self, form: RiskForm) -> Any:
        """Expressions whose squares sum to a quadratic."""
        point = sparse.vstack([self._weights, self._multiple])
        if not isinstance(model := form.matrix, Factored):
            matrix = self._with_offset(form)
            return matrix_of(root_of(np.vstack([matrix, np.append(matrix[:, -1], form.constant)]))) @ point
        assert form.centre is not None or form.offset is None
        root = sparse.vstack(
            [matrix_of(model.roots.T), sparse.diags_array(np.sqrt(model.specific))], format="csc"
        )
        centre = np.zeros(len(model)) if form.centre is None else form.centre
        return root[:, self._columns] @ self._weights - times(root @ centre, self._multiple)

    def _set_goal(self, excess: Any, risk: Any, quotient: Any) -> None:
        problem, multiple = self._problem, self._multiple
        self._power = 2 if problem.risk.is_square else 1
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
            -sparse.vstack([zero, positive, *self._cones, self._powers, self._budget_rows], format="csc"),
            self._minimised.toarray()[0],
        )
        cones = [clarabel.ZeroConeT(zero.shape[0]), clarabel.NonnegativeConeT(positive.shape[0])]
        cones += [clarabel.SecondOrderConeT(cone.shape[0]) for cone in self._cones]
        cones += [clarabel.PowerConeT(1 / self._problem.mandate.start.power)] * (self._powers.shape[0] // 3)
        cones += self._budget_cones
        right = np.append(-1.0, np.zeros(matrix.shape[0] - 1))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        enough = [clarabel.SolverStatus.Solved]
        if self._budget_cones:
            enough.append(clarabel.SolverStatus.AlmostSolved)
            settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = _NEARLY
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
            if solution.status in enough and (multiple := (self._multiple @ point)[0]) > 0:
                weights = np.zeros(len(self._problem.mean))
                weights[self._columns] = np.clip(self._weights @ point / multiple, *self._box)
                least = min(solution.obj_val, solution.obj_val_dual)
                value = self._problem.value(weights)
                return Opinion(weights, value, self._bound(least, value))
        monitor.raise_if_cancelled()
        return Opinion()
