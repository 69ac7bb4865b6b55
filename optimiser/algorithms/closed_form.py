"""The optimum under the budget alone: equation 15 of Giemza (2021), and its kin for the other objectives.

Every efficient portfolio is the least risky one plus some multiple of one tilt, whose weights sum to zero.
"""

import math

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.data.covariance import is_singular, solved
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal
from optimiser.spec.algorithms.closed_form import ClosedForm
from optimiser.spec.history import Populations
from optimiser.tolerances import LEVERAGE_LIMIT

# Of the correlations. Below it, the inverse has too few correct digits to serve as a proof.
_LEAST_EIGENVALUE = 1e-8
_USE_LIMITS = "or use memetic with max_weight"


def run(problem: Problem, parameters: ClosedForm, monitor: Monitor) -> Outcome:
    matrix, excess = problem.risk.homogeneous().matrix, problem.mean - problem.hurdle
    if is_singular(matrix, _LEAST_EIGENVALUE):
        detail = (
            f"{parameters.name} needs the inverse of the risk matrix, which is singular. Leave out constant and "
            "duplicate assets, use more returns than assets, or use memetic."
        )
        raise JobError("invalid_data", detail, "algorithm.name")
    # Measured from one asset's, equal returns give a tilt of exactly zero.
    spread = excess - excess[0]
    direction, tilt = solved(matrix, np.column_stack([np.ones(len(excess)), spread])).T
    least_risk = 1 / float(direction.sum())
    safest = direction * least_risk
    spread -= safest @ spread
    tilt = tilt - tilt.sum() * safest
    weights = safest + tilt * _multiple(problem, float(safest @ excess), least_risk, float(tilt @ spread))
    if not np.abs(weights).max() < LEVERAGE_LIMIT:
        detail = (
            f"The optimum needs a position above {LEVERAGE_LIMIT:g} times the portfolio, which counts as having "
            f"none. Change the objective, {_USE_LIMITS}."
        )
        raise JobError("unbounded", detail, "constraints.allow_short")

    monitor.raise_if_cancelled()
    value = problem.value(weights)
    monitor.record(0, 1, value, value)
    point = (math.sqrt(max(weights @ problem.covariance @ weights, 0.0)), float(weights @ problem.mean))
    monitor.populations = Populations(initial=[point], final=[point])
    return Outcome(weights, 0, 1, "optimal", bound=value)


def _multiple(problem: Problem, base: float, least_risk: float, slope: float) -> float:
    """The best t, where the excess return is base + t x slope and the risk least_risk + t^2 x slope."""
    if problem.is_ratio and slope <= 0 and base <= 0:
        detail = "Every asset has the same expected return, and it does not beat the risk-free rate."
        raise JobError("no_positive_return", detail, "objective.name")
    if problem.goal == Goal.LEAST_RISK or slope <= 0:
        return 0.0
    if problem.goal == Goal.RATIO:
        root = math.sqrt(base**2 + slope * least_risk)
        return least_risk / (root + base) if base > 0 else (root - base) / slope
    if problem.goal == Goal.UTILITY:
        if problem.risk_aversion == 0:
            detail = f"With no price on risk, max_utility has no maximum. Raise risk_aversion, {_USE_LIMITS}."
            raise JobError("unbounded", detail, "objective.risk_aversion")
        return 1 / problem.risk_aversion
    if base <= 0:
        detail = (
            "There is no tangency portfolio: the least risky portfolio does not beat the risk-free rate, so "
            f"max_sharpe keeps improving as long and short positions grow. Change the objective, {_USE_LIMITS}."
        )
        raise JobError("unbounded", detail, "objective.name")
    return least_risk / base
