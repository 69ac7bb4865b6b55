"""A job as arrays: what every algorithm solves. All figures are per period."""

import math
from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import deviations_of
from optimiser.data.risk_matrices import cosemivariance, tracking_covariance
from optimiser.problem.kinds import Goal, Risk
from optimiser.problem.mandate import Limits, build_limits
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
    "max_return": Goal.UTILITY,
}


def build_problem(job: Job, estimates: Estimates) -> Problem:
    objective, sample = job.objective, estimates.sample
    # With no price on risk, the cheapest measure serves as well as the one asked for.
    measure = "variance" if objective.name == "max_return" else objective.risk
    target = None if objective.target is None else objective.target / sample.periods_per_year
    risk, risk_matrix, scenarios, tail, holding = Risk.QUADRATIC, estimates.covariance, None, math.nan, None
    if (returns := sample.returns) is not None:
        if measure == "cosemivariance":
            risk_matrix = cosemivariance(returns)
        elif measure == "tracking_variance" and sample.benchmark is not None:
            risk_matrix = tracking_covariance(returns, sample.benchmark)
        elif measure == "semivariance":
            risk = Risk.SHORTFALL
            scenarios = deviations_of(returns) if target is None else returns - target
            scenarios /= math.sqrt(len(returns) - 1)
        elif measure == "cvar" and objective.confidence is not None:
            # A tail of less than one period is the worst loss, just as a tail of one is.
            risk, scenarios, tail = Risk.TAIL, returns, max((1 - objective.confidence) * len(returns), 1.0)
        elif measure != "variance":
            raise NotImplementedError(f"the solver does not know the risk {measure}")
        if sample.growth is not None:
            baseline = np.full(len(returns), target or 0.0)
            if measure == "tracking_variance" and sample.benchmark is not None:
                baseline = sample.benchmark
            centred = target is None and risk != Risk.TAIL
            holding = BuyAndHold(sample.growth, job.estimation.returns == "log", baseline, centred)
    return Problem(
        goal=Goal.RATIO if objective.is_ratio and risk == Risk.TAIL else _GOALS[objective.name],
        risk=risk,
        mean=sample.mean,
        covariance=estimates.covariance,
        risk_matrix=risk_matrix,
        scenarios=scenarios,
        tail=tail,
        hurdle=objective.risk_free_rate / sample.periods_per_year if objective.is_ratio else 0.0,
        risk_aversion=objective.risk_aversion or 0.0,
        limits=build_limits(job, sample),
        buy_and_hold=holding,
    )
