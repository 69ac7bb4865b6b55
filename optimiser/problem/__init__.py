"""A job as arrays: what every algorithm solves. All figures are per period, and nothing here imports numba."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.problem.drift import Drift, drift_of
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.mandate import Mandate, build_mandate
from optimiser.problem.risks import VARIANCE, form_of
from optimiser.problem.risks.form import RiskForm
from optimiser.problem.rows import ScaledRows, scaled_rows
from optimiser.spec import Job

_GOALS = {
    "max_sharpe": Goal.SHARPE,
    "max_return_to_risk": Goal.RATIO,
    "min_risk": Goal.LEAST_RISK,
    "max_utility": Goal.UTILITY,
    "max_return": Goal.UTILITY,
}


@dataclass(frozen=True)
class Problem:
    """N assets."""

    goal: Goal
    risk: RiskForm
    mean: Vector  # (N,)
    covariance: Matrix  # (N, N)
    hurdle: float  # the risk-free rate in a ratio, else 0
    must_beat_hurdle: bool
    risk_aversion: float
    mandate: Mandate
    drift: Drift | None = None  # if set, the fields above are only the rebalanced approximation

    @property
    def is_ratio(self) -> bool:
        return self.goal in (Goal.SHARPE, Goal.RATIO)

    @property
    def curvature(self) -> Matrix:
        """The risk's matrix; for a risk that is not quadratic, the covariance stands in."""
        return self.risk.matrix if self.risk.shape == Shape.QUADRATIC else self.covariance

    @property
    def max_variance(self) -> float:
        """The solvers take caps on the variance alone."""
        if any(cap.risk != VARIANCE for cap in self.mandate.caps):
            raise NotImplementedError("the solver can cap no risk but the variance")
        return min((cap.most for cap in self.mandate.caps), default=math.inf)

    @cached_property
    def return_unit(self) -> float:
        return max(float(np.abs(self.mean - self.hurdle).max()), self.mandate.start.cost_rate) or 1.0

    @cached_property
    def typical_risk(self) -> float:
        """Of one asset, as a square."""
        return typical_variance(self.curvature.diagonal())

    @cached_property
    def rows(self) -> ScaledRows:
        return scaled_rows(
            self.mandate, self.mean - self.hurdle, self.hurdle, self.return_unit, self.must_beat_hurdle
        )

    def excess(self, weights: Vector) -> float:
        """The expected return, less costs and the hurdle."""
        start = self.mandate.start
        return float((self.mean - self.hurdle) @ weights) - start.cost_rate * start.traded(weights)

    def value(self, weights: Vector) -> float:
        """The objective's."""
        excess, risk = self.excess(weights), self.risk.value(weights)
        if self.is_ratio:
            return excess / (math.sqrt(risk) if self.goal == Goal.SHARPE else risk) if risk > 0 else math.inf
        return risk if self.goal == Goal.LEAST_RISK else excess - self.risk_aversion / 2 * risk

    def of_least_variance(self) -> Self:
        """The same limits under the cheapest goal."""
        variance = RiskForm(Shape.QUADRATIC, self.covariance)
        return replace(self, goal=Goal.LEAST_RISK, risk=variance, risk_aversion=0.0, drift=None)


def typical_variance(variances: Vector) -> float:
    """The median, leaving out cash and its like: however many there are, they say nothing of a portfolio's risk."""
    ordered = np.sort(variances)
    real = ordered[ordered.searchsorted(max(ordered[-1] * 1e-8, 1e-28), "right") :]
    return float(real[len(real) // 2]) if len(real) else 1.0


def build_problem(job: Job, estimates: Estimates, mandate: Mandate | None = None) -> Problem:
    objective, sample = job.objective, estimates.sample
    # With no price on risk, the cheapest measure serves as well as the one asked for.
    choice = VARIANCE if objective.name == "max_return" else objective
    risk, goal = form_of(choice, estimates), _GOALS[objective.name]
    return Problem(
        goal=Goal.RATIO if goal == Goal.SHARPE and not risk.is_square else goal,
        risk=risk,
        mean=sample.mean,
        covariance=estimates.covariance,
        hurdle=objective.risk_free_rate / sample.periods_per_year if objective.is_ratio else 0.0,
        must_beat_hurdle=objective.is_ratio,
        risk_aversion=objective.risk_aversion or 0.0,
        mandate=mandate or build_mandate(job, sample),
        drift=drift_of(choice, sample, job.estimation.returns == "log"),
    )
