"""Risk parity: the y with the least y'Cy / 2 - budgets'ln y gives each asset its budget's share of the variance.

Newton's method finds it. If those weights break a limit, the same function is minimised over the multiples of the
portfolios that keep the limits.
"""

import math

import numpy as np

from optimiser.algorithms.allocations.riskless import refuse_riskless
from optimiser.algorithms.memetic import relax
from optimiser.arrays import Vector
from optimiser.data.covariance import Covariance, restricted, solved
from optimiser.data.estimates import Sample
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.outside_solvers.second_opinion import most_assets, solve_budgets
from optimiser.problem import Problem
from optimiser.tolerances import ROW_TOLERANCE

_MOST_STEPS, _TOLERANCE = 200, 1e-10
# With less than this share of its undiversified variance left, a mix of the assets counts as riskless.
_NO_VARIANCE = 1e-12
_HALVINGS = 50


def parity_weights(problem: Problem, budgets: Vector, sample: Sample, monitor: Monitor) -> Vector | None:
    """None if no portfolio at all keeps the limits."""
    lower, upper = _box(problem, budgets)
    # A holding that cannot move, and has no history, takes no part.
    budgets = np.where((lower == upper) & (problem.covariance.diagonal() == 0), 0.0, budgets)
    columns, weights = np.flatnonzero(budgets), np.zeros(len(budgets))
    refuse_riskless("risk_parity", problem.covariance, columns, sample)
    found = None
    if len(columns):
        budgets = budgets / budgets.sum()
        weights[columns] = _unlimited(restricted(problem.covariance, columns), budgets[columns], monitor)
        weights *= problem.mandate.invested[1] / weights.sum()
        if _keeps(problem, weights):
            return weights
        if np.count_nonzero(upper) > (most := most_assets(problem)):
            detail = (
                f"A limit binds, and risk_parity can then take only {most:,} assets without a factor model. "
                "Narrow the universe, or set estimation.covariance to pca."
            )
            raise JobError("invalid_request", detail, "universe")
        found = solve_budgets(problem, budgets, lower, upper, monitor)
    if found is not None:
        return _enlarged(problem, found)
    outcome = relax(problem, monitor)
    if outcome.weights is None and outcome.stop_reason == "optimal":
        return None
    detail = (
        "risk_parity holds every asset that has a budget, and no other, and found no such portfolio within the limits. "
        "Exclude the assets that the limits leave no room for, lower min_weight, or give it longer."
    )
    raise JobError("no_solution_found", detail, "objective.name")


def _box(problem: Problem, budgets: Vector) -> tuple[Vector, Vector]:
    """The widest piece of an asset with a budget, and for one without, the least that it may be."""
    pieces = problem.mandate.pieces
    merits = np.where(
        budgets > 0, np.minimum(pieces.upper, 1e9) - pieces.lower + (pieces.upper > 0), -pieces.lower
    )
    at = np.where(pieces.valid, merits, -np.inf).argmax(axis=0), np.arange(len(budgets))
    return pieces.lower[at], np.where(budgets > 0, pieces.upper[at], pieces.lower[at])


def _unlimited(covariance: Covariance, budgets: Vector, monitor: Monitor) -> Vector:
    def level(y: Vector) -> float:
        return float(y @ (covariance @ y)) / 2 - float(budgets @ np.log(y)) if y.min() > 0 else math.inf

    deviations = np.sqrt(covariance.diagonal())
    y: Vector = np.sqrt(budgets) / deviations
    for _ in range(_MOST_STEPS):
        monitor.raise_if_cancelled()
        if (variance := float(y @ (covariance @ y))) <= _NO_VARIANCE * float(deviations @ y) ** 2:
            break
        y /= math.sqrt(variance)
        slopes = covariance @ y - budgets / y
        if np.abs(slopes * y / budgets).max() <= _TOLERANCE:
            return y
        step, before = solved(covariance, slopes[:, None], budgets / y**2)[:, 0], level(y)
        if np.abs(step / y).max() <= _TOLERANCE:
            return y
        # No weight falls by more than nine tenths, so that one tiny budget does not shorten the step for all.
        trials = (np.maximum(y - step / 2**halving, y / 10) for halving in range(_HALVINGS))
        y = next((trial for trial in trials if level(trial) <= before + 1e-14 * (1 + abs(before))), y)
    detail = (
        "risk_parity has no answer: a long mix of the assets has no variance on this data. Leave out assets that "
        "mirror others, or set estimation.covariance to constant_correlation."
    )
    raise JobError("unbounded", detail, "objective.name")


def _keeps(problem: Problem, weights: Vector) -> bool:
    return problem.keeps_rows(weights, ROW_TOLERANCE) and problem.allows(weights)


def _enlarged(problem: Problem, weights: Vector) -> Vector:
    """Scale leaves the shares as they are, so it invests as much as the limits allow."""
    low, high = 1.0, problem.mandate.invested[1] / float(weights.sum())
    if high <= 1 + 1e-6:
        return weights
    if _keeps(problem, high * weights):
        return high * weights
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _keeps(problem, middle * weights) else (low, middle)
    return problem.mandate.pieces.snapped(low * weights)
