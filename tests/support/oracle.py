"""The true optimum of a small job: every set of held assets in turn, each solved by Clarabel.

On one support the limits are rows g with g'w >= 0, their constants folded in through sum(w) = 1. They then
hold for any multiple y of w too, which makes the Sharpe ratio convex. A new linear limit is a row in
`_limits`, a new rule on what is held goes in `_supports`, and a new risk is a class like `_Variance`.
"""

from itertools import combinations
from typing import NamedTuple

import clarabel
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_matrix

# In scaled units, where returns and risks are near 1.
ZERO_RETURN = 1e-8
ZERO_EIGENVALUE = 1e-12

LP_INFEASIBLE = 2


class Answer(NamedTuple):
    """`status` is optimal, infeasible, unbounded or no_positive_return; only the first has figures."""

    status: str
    value: float | None = None
    weights: np.ndarray | None = None


def brute_force(job, estimates):
    goal, sample = job.objective, estimates.sample
    excess = sample.mean - goal.risk_free_rate / sample.periods_per_year
    least, most = _sizes(job.constraints, sample.assets)
    best = Answer("infeasible")
    for support in _supports(job.constraints, least, most):
        rows = _limits(job.constraints, sample, support, least[support], most[support])
        risk = RISKS[goal.risk](estimates, support)
        if goal.is_ratio:
            found = _best_ratio(goal, risk, rows, excess[support])
        else:
            found = _best_trade_off(goal, risk, rows, sample.mean[support])
        if found.status == "unbounded":
            return found
        if found.status == "optimal":
            if best.value is None or goal.sense * found.value > goal.sense * best.value:
                weights = np.zeros(len(excess))
                weights[support] = found.weights
                best = found._replace(weights=weights)
        elif best.status == "infeasible":
            best = found
    return best


def _sizes(constraints, assets):
    general = {"min_weight": constraints.min_weight, "max_weight": constraints.max_weight}
    own = {asset: bounds.model_dump(exclude_none=True) for asset, bounds in constraints.bounds.items()}
    sizes = [general | own.get(asset, {}) for asset in assets]
    most = [np.inf if size["max_weight"] is None else size["max_weight"] for size in sizes]
    return np.array([size["min_weight"] for size in sizes]), np.array(most)


def _supports(constraints, least, most):
    usable = np.flatnonzero((most > 0) & (least <= most)).tolist()
    may_be_zero = {asset for asset in usable if least[asset] == 0}
    largest = min(constraints.max_assets or len(usable), len(usable))
    for count in range(1, largest + 1):
        for support in map(list, combinations(usable, count)):
            covered_by_a_larger_one = count < largest and not may_be_zero.issubset(support)
            can_sum_to_one = least[support].sum() <= 1 + 1e-12 and most[support].sum() >= 1 - 1e-12
            if can_sum_to_one and not covered_by_a_larger_one:
                yield support


def _limits(constraints, sample, support, least, most):
    identity = np.eye(len(support))
    rows = [identity - least[:, None], (most[:, None] - identity)[most < 1]]
    if constraints.min_return is not None:
        rows.append(_scaled(sample.mean[support] - constraints.min_return / sample.periods_per_year))
    return np.vstack(rows)


class _Variance:
    """w'Cw = unit x |Fw|^2, with F of full row rank."""

    def __init__(self, estimates, support):
        self.covariance = estimates.covariance[np.ix_(support, support)]
        self.unit = self.covariance.diagonal().mean() or 1.0
        eigenvalues, vectors = np.linalg.eigh(self.covariance / self.unit)
        kept = eigenvalues > ZERO_EIGENVALUE
        self.factor = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T

    def of(self, weights):
        return max(float(weights @ self.covariance @ weights), 0.0)

    def best_riskless(self, rows, gain):
        """The riskless weights with the most gain, or None."""
        count = len(gain)
        if len(self.factor) == count:
            return None
        return _minimise(-gain, np.ones(count), rows, zero=self.factor)

    def least(self, rows, normal, price=1.0, gain=0.0):
        """The y with normal'y = 1 that has the least price x |Fy|^2 - gain'y, or None."""
        quadratic = 2 * price * self.factor.T @ self.factor
        return _minimise(np.zeros(len(normal)) - gain, normal, rows, quadratic=quadratic)


RISKS = {"variance": _Variance}


def _best_trade_off(goal, risk, rows, mean):
    ones = np.ones(len(mean))
    if goal.name == "min_risk":
        weights = risk.least(rows, ones)
        return Answer("infeasible") if weights is None else Answer("optimal", risk.of(weights), weights)
    price = goal.risk_aversion / 2
    scale = max(np.abs(mean).max(), price * risk.unit) or 1.0
    weights = risk.least(rows, ones, price * risk.unit / scale, mean / scale)
    if weights is None:
        return Answer("infeasible")
    return Answer("optimal", float(mean @ weights) - price * risk.of(weights), weights)


def _best_ratio(goal, risk, rows, excess):
    gain = _scaled(excess)
    richest = _minimise(-gain, np.ones(len(gain)), rows)
    if richest is None:
        return Answer("infeasible")
    if gain @ richest <= ZERO_RETURN:
        return Answer("no_positive_return")
    is_sharpe = goal.name == "max_sharpe"
    riskless = risk.best_riskless(rows, gain)
    # Next to a riskless portfolio with no excess return, return falls linearly and variance quadratically.
    if riskless is not None and gain @ riskless > (ZERO_RETURN if is_sharpe else -ZERO_RETURN):
        return Answer("unbounded")
    multiple = risk.least(rows, gain / (gain @ richest))
    weights = multiple / multiple.sum()
    if is_sharpe:
        return Answer("optimal", float(excess @ weights) / risk.of(weights) ** 0.5, weights)
    return _best_return_to_risk(risk, rows, excess, weights)


def _best_return_to_risk(risk, rows, excess, weights):
    """Dinkelbach's method: the ratio is greatest once no portfolio has excess - ratio x risk above zero."""
    while True:
        gain, variance = float(excess @ weights), risk.of(weights)
        better = risk.least(rows, np.ones(len(excess)), risk.unit / variance, excess / gain)
        if (excess @ better) / risk.of(better) <= gain / variance * (1 + 1e-10):
            return Answer("optimal", gain / variance, weights)
        weights = better


def _scaled(vector):
    return vector / (np.abs(vector).max() or 1.0)


def _minimise(cost, normal, rows, quadratic=None, zero=()):
    """min x'Qx / 2 + cost'x with normal'x = 1, zero x = 0 and rows x >= 0; None if no x fits."""
    matrix = csc_matrix(np.vstack([normal, *zero, -rows]))
    cones = [clarabel.ZeroConeT(1 + len(zero)), clarabel.NonnegativeConeT(len(rows))]
    right = np.append(1.0, np.zeros(matrix.shape[0] - 1))
    upper = csc_matrix(np.zeros((len(cost),) * 2) if quadratic is None else np.triu(quadratic))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # The tightest tolerance is not always within reach, and shorter, unscaled steps get past a stall.
    for tolerance, step in ((1e-12, 0.99), (1e-10, 0.9), (1e-8, 0.7)):
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.max_step_fraction = step
        settings.equilibrate_enable = step > 0.9
        solution = clarabel.DefaultSolver(upper, cost, matrix, right, cones, settings).solve()
        if solution.status == clarabel.SolverStatus.Solved:
            return np.array(solution.x)
        if solution.status == clarabel.SolverStatus.PrimalInfeasible:
            return None
    # Limits that miss each other narrowly can stall an interior-point method; the simplex method tells.
    equal = np.vstack([normal, *zero])
    if linprog(0 * cost, -rows, np.zeros(len(rows)), equal, right[: len(equal)]).status == LP_INFEASIBLE:
        return None
    raise ArithmeticError(f"the oracle's solver ended with {solution.status}")
