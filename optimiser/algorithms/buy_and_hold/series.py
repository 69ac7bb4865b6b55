"""The returns of shares bought on the first date: their true scores, and their linear model."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.deviations import cross_products, deviations_of
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.risks import VARIANCE
from optimiser.problem.risks.form import RiskForm
from optimiser.tolerances import NO_RISK, RETURN_TOLERANCE, WEIGHT_TOLERANCE

# Half of what the verifier allows: a curved limit is approached from outside.
_FLOOR_SLACK, _CAP_SLACK = RETURN_TOLERANCE / 2, WEIGHT_TOLERANCE / 2


class Figures(NamedTuple):
    """One entry for each of several portfolios."""

    score: Vector  # the objective's value, negated for min_risk
    shortfall: Vector  # the mean's lack for min_return or a ratio, plus the excess over max_volatility
    volatility: Vector
    mean: Vector


class DriftingSeries:
    def __init__(self, problem: Problem) -> None:
        assert problem.drift is not None
        self._problem, self._drift = problem, problem.drift
        self.growth = self._drift.growth
        variances = problem.covariance.diagonal()
        self.no_risk = NO_RISK * float(np.median(variances[variances > 0])) if variances.any() else 1e-28
        floor = problem.mandate.least_return
        self._floor = floor - _FLOOR_SLACK * max(abs(floor), float(np.abs(problem.mean).max()))
        self._cap = math.sqrt(min((most for _, most in problem.caps), default=math.inf)) * (1 + _CAP_SLACK)
        if problem.risk.shape == Shape.TAIL:
            self.no_risk = math.sqrt(self.no_risk * NO_RISK)
        if problem.is_ratio:
            self._floor = max(self._floor, problem.hurdle + 1e-14)

    def traded(self, weights: Matrix) -> Vector:
        """The weight bought and sold to reach each column."""
        start = self._problem.mandate.start
        changes: Vector = np.abs(weights - start.weights[:, None]).sum(axis=0)
        return changes + start.sold_outside

    def figures(self, values: Matrix, traded: Vector) -> Figures:
        """Of the portfolios whose values by date are the columns."""
        problem, returns = self._problem, self._returns(values)
        mean, volatility = (
            returns.mean(axis=0) - problem.mandate.start.common_rate * traded,
            returns.std(axis=0, ddof=1),
        )
        risk, excess = self._risk(self._scenarios(returns)), mean - problem.hurdle
        if problem.is_ratio:
            divisor = np.sqrt(risk) if problem.goal == Goal.SHARPE else risk
            riskless = np.where(excess > 0, math.inf, 0.0)
            score = np.divide(excess, divisor, out=riskless, where=risk > self.no_risk)
        else:
            score = -risk if problem.goal == Goal.LEAST_RISK else excess - problem.risk_aversion / 2 * risk
        shortfall = np.maximum(self._floor - mean, 0.0) + np.maximum(volatility - self._cap, 0.0)
        return Figures(score, shortfall, volatility, mean)

    def linearised(self, weights: Vector, columns: Indices) -> Problem:
        """The rebalanced problem on these assets that has the true value and gradient at `weights`.

        Returns do not change when all weights are scaled, so their Jacobian J has J w = 0. Within the budget,
        the first-order model r + J (w' - w) is therefore (r + J) w': a matrix of asset returns like any other.
        """
        values = (self.growth @ weights)[:, None]
        jacobian = np.diff(self.growth[:, columns] / values, axis=0)
        if not self._drift.logs:
            jacobian *= values[1:] / values[:-1]
        returns = np.ascontiguousarray(self._returns(values) + jacobian)
        covariance = cross_products(deviations_of(returns), len(returns) - 1)
        if self._problem.risk.shape != Shape.QUADRATIC:
            matrix = self._scenarios(returns)
        elif self._drift.baseline.any():
            matrix = cross_products(self._scenarios(returns), 1)
        else:
            matrix = covariance
        return replace(
            self._problem,
            mean=returns.mean(axis=0),
            covariance=covariance,
            risk=replace(self._problem.risk, matrix=matrix),
            capped={VARIANCE: RiskForm(Shape.QUADRATIC, covariance)},
            mandate=self._problem.mandate.restricted(columns),
            drift=None,
        )

    def _returns(self, values: Matrix) -> Matrix:
        ratios: Matrix = values[1:] / values[:-1]
        return np.log(ratios) if self._drift.logs else ratios - 1

    def _risk(self, scenarios: Matrix) -> Vector:
        if self._problem.risk.shape == Shape.TAIL:
            tail = self._problem.risk.tail
            shares = np.clip(tail - np.arange(len(scenarios)), 0.0, 1.0) / tail
            losses: Vector = -shares @ np.sort(scenarios, axis=0)
            return losses
        if self._problem.risk.shape == Shape.SHORTFALL:
            scenarios = np.minimum(scenarios, 0.0)
        squares: Vector = np.einsum("tp,tp->p", scenarios, scenarios)
        return squares

    def _scenarios(self, returns: Matrix) -> Matrix:
        if self._problem.risk.shape == Shape.TAIL:
            return returns
        relative: Matrix = returns - self._drift.baseline[:, None]
        return (deviations_of(relative) if self._drift.centred else relative) / math.sqrt(len(returns) - 1)
