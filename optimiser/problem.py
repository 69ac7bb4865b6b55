"""A job as arrays: what every algorithm solves. All figures are per period."""

import math
from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.downside import cosemivariance
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import deviations_of
from optimiser.kinds import Goal, Risk
from optimiser.limits import Limits, build_limits
from optimiser.spec import Job


@dataclass(frozen=True)
class BuyAndHold:
    """Shares bought on the first date: the portfolio is worth growth w, and its returns follow from that.

    The risk is taken of those returns less `baseline`, and less the mean of that difference if `centred`.
    """

    growth: Matrix  # (T + 1, N), starting from 1
    logs: bool
    baseline: Vector  # (T,)
    centred: bool


@dataclass(frozen=True)
class Problem:
    """N assets. Every risk is homogeneous in the weights: targets and benchmarks are folded in by the budget."""

    goal: Goal
    risk: Risk
    mean: Vector  # (N,)
    covariance: Matrix  # (N, N)
    risk_matrix: Matrix  # (N, N); the covariance, unless the risk is another quadratic
    scenarios: Matrix | None  # (T, N), for the risks that are not quadratic
    tail: float
    hurdle: float  # the risk-free rate in a ratio, else 0
    risk_aversion: float
    limits: Limits
    buy_and_hold: BuyAndHold | None = None  # if set, the fields above are only the rebalanced approximation

    @property
    def is_ratio(self) -> bool:
        return self.goal in (Goal.SHARPE, Goal.RATIO)


_GOALS = {
    "max_sharpe": Goal.SHARPE,
    "max_return_to_risk": Goal.RATIO,
    "min_risk": Goal.LEAST_RISK,
    "max_utility": Goal.UTILITY,
}


def build_problem(job: Job, estimates: Estimates) -> Problem:
    objective, sample = job.objective, estimates.sample
    target = None if objective.target is None else objective.target / sample.periods_per_year
    risk, risk_matrix, scenarios, holding = Risk.QUADRATIC, estimates.covariance, None, None
    if (returns := sample.returns) is not None:
        if objective.risk == "cosemivariance":
            risk_matrix = cosemivariance(returns)
        elif objective.risk == "semivariance":
            risk = Risk.SHORTFALL
            scenarios = deviations_of(returns) if target is None else returns - target
            scenarios /= math.sqrt(len(returns) - 1)
        if sample.growth is not None:
            baseline = np.full(len(returns), target or 0.0)
            holding = BuyAndHold(
                sample.growth, job.estimation.returns == "log", baseline, centred=target is None
            )
    return Problem(
        goal=_GOALS[objective.name],
        risk=risk,
        mean=sample.mean,
        covariance=estimates.covariance,
        risk_matrix=risk_matrix,
        scenarios=scenarios,
        tail=math.nan,
        hurdle=objective.risk_free_rate / sample.periods_per_year if objective.is_ratio else 0.0,
        risk_aversion=objective.risk_aversion or 0.0,
        limits=build_limits(job, sample),
        buy_and_hold=holding,
    )
