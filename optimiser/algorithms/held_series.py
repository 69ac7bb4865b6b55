"""The returns of shares bought on the first date: their true scores, and their linear model."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimators import cross_products, deviations_of
from optimiser.kinds import Goal, Risk
from optimiser.limits import restricted
from optimiser.problem import Problem

_NO_RISK = 1e-12  # of the median asset's variance
_FLOOR_SLACK = 1e-9  # of the floor


class Figures(NamedTuple):
    """One entry for each of several portfolios."""

    score: Vector  # the objective's value, negated for min_risk
    shortfall: Vector  # how far the mean is below what min_return, or a ratio, needs; 0 if it is enough
    volatility: Vector
    mean: Vector


class HeldSeries:
    def __init__(self, problem: Problem) -> None:
        assert problem.buy_and_hold is not None
        self._problem, self._holding = problem, problem.buy_and_hold
        self.growth = self._holding.growth
        variances = problem.covariance.diagonal()
        self.no_risk = _NO_RISK * float(np.median(variances[variances > 0])) if variances.any() else 1e-28
        floor = problem.limits.min_return
        self._floor = floor - _FLOOR_SLACK * abs(floor)
        if problem.is_ratio:
            self._floor = max(self._floor, problem.hurdle + 1e-14)

    def figures(self, values: Matrix) -> Figures:
        """Of the portfolios whose values by date are the columns."""
        problem, returns = self._problem, self._returns(values)
        mean, scenarios = returns.mean(axis=0), self._scenarios(returns)
        if problem.risk == Risk.SHORTFALL:
            scenarios = np.minimum(scenarios, 0.0)
        risk, excess = np.einsum("tp,tp->p", scenarios, scenarios), mean - problem.hurdle
        if problem.is_ratio:
            divisor = np.sqrt(risk) if problem.goal == Goal.SHARPE else risk
            riskless = np.where(excess > 0, math.inf, 0.0)
            score = np.divide(excess, divisor, out=riskless, where=risk > self.no_risk)
        else:
            score = -risk if problem.goal == Goal.LEAST_RISK else excess - problem.risk_aversion / 2 * risk
        return Figures(score, np.maximum(self._floor - mean, 0.0), returns.std(axis=0, ddof=1), mean)

    def linearised(self, weights: Vector, columns: Indices) -> Problem:
        """The rebalanced problem on these assets that has the true value and gradient at `weights`.

        Returns do not change when all weights are scaled, so their Jacobian J has J w = 0. Within the budget,
        the first-order model r + J (w' - w) is therefore (r + J) w': a matrix of asset returns like any other.
        """
        values = (self.growth @ weights)[:, None]
        jacobian = np.diff(self.growth[:, columns] / values, axis=0)
        if not self._holding.logs:
            jacobian *= values[1:] / values[:-1]
        returns = np.ascontiguousarray(self._returns(values) + jacobian)
        covariance = cross_products(deviations_of(returns), len(returns) - 1)
        return replace(
            self._problem,
            mean=returns.mean(axis=0),
            covariance=covariance,
            risk_matrix=covariance,
            scenarios=None if self._problem.risk == Risk.QUADRATIC else self._scenarios(returns),
            limits=restricted(self._problem.limits, columns),
            buy_and_hold=None,
        )

    def _returns(self, values: Matrix) -> Matrix:
        ratios: Matrix = values[1:] / values[:-1]
        return np.log(ratios) if self._holding.logs else ratios - 1

    def _scenarios(self, returns: Matrix) -> Matrix:
        relative: Matrix = returns - self._holding.baseline[:, None]
        return (deviations_of(relative) if self._holding.centred else relative) / math.sqrt(len(returns) - 1)
