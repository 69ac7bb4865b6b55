"""A job as arrays: what every algorithm solves. All figures are per period, and nothing here imports numba."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.covariance import Covariance
from optimiser.data.estimates import Estimates
from optimiser.problem.drift import Drift, drift_of
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.mandate import Mandate, build_mandate
from optimiser.problem.risks import VARIANCE, form_of
from optimiser.problem.risks.form import RiskForm
from optimiser.problem.rows import Floor, ScaledRows, scaled_rows
from optimiser.spec import Job
from optimiser.spec.objective import RiskChoice
from optimiser.tolerances import CAP_TOLERANCE, LEAST_EXCESS, OUTSIDE_TOLERANCE

_GOALS = {
    "max_sharpe": Goal.SHARPE,
    "max_return_to_risk": Goal.RATIO,
    "min_risk": Goal.LEAST_RISK,
    "max_utility": Goal.UTILITY,
    "max_return": Goal.UTILITY,
    "max_information_ratio": Goal.SHARPE,
    "max_diversification": Goal.SHARPE,
    # For these, the goal only serves to find whether any portfolio keeps the limits.
    "risk_parity": Goal.LEAST_RISK,
    "hierarchical_risk_parity": Goal.LEAST_RISK,
}


@dataclass(frozen=True)
class Problem:
    """N assets."""

    goal: Goal
    risk: RiskForm
    mean: Vector  # (N,)
    cash_rate: float | None  # what the weights leave of 1 earns; None if they sum to 1
    covariance: Covariance  # (N, N)
    hurdle: float  # what a ratio's return is measured from, else 0
    must_beat_hurdle: bool
    risk_aversion: float
    mandate: Mandate
    capped: Mapping[RiskChoice, RiskForm]  # the risk of each cap
    origin: Vector | None = None  # a portfolio with no risk and no excess return, if a ratio has one
    hint: Vector | None = None  # weights that are known to keep the limits
    drift: Drift | None = None  # if set, the fields above are only the rebalanced approximation
    rewards: Vector | None = (
        None  # if set, rewards'w stands for the excess return in the goal, and has no costs
    )

    @property
    def is_ratio(self) -> bool:
        return self.goal in (Goal.SHARPE, Goal.RATIO)

    @property
    def curvature(self) -> Covariance:
        """The risk's matrix; for a risk that is not quadratic, the covariance stands in."""
        return self.risk.matrix if self.risk.shape == Shape.QUADRATIC else self.covariance

    @cached_property
    def caps(self) -> list[tuple[RiskForm, float]]:
        """Each capped risk once, with the most that it may be."""
        most: dict[RiskChoice, float] = {}
        for cap in self.mandate.caps:
            most[cap.risk] = min(cap.most, most.get(cap.risk, math.inf))
        return [(self.capped[choice], ceiling) for choice, ceiling in most.items()]

    @cached_property
    def net_gains(self) -> tuple[Vector, float]:
        """The excess return is these slopes times w, plus this constant, less the kinked cost.

        Measuring each mean from cash, or from the hurdle, keeps small excess returns from cancelling.
        """
        base, start = self.hurdle if self.cash_rate is None else self.cash_rate, self.mandate.start
        return self.mean - base - start.slope, base - self.hurdle - start.constant

    @property
    def gains(self) -> tuple[Vector, float]:
        """The same for what the goal rewards, from which `cost_share` of the kinked cost is taken."""
        return self.net_gains if self.rewards is None else (self.rewards, 0.0)

    @property
    def cost_share(self) -> float:
        return 1.0 if self.rewards is None else 0.0

    @property
    def weighs_impact(self) -> bool:
        return self.rewards is None and self.mandate.start.has_impact

    @cached_property
    def net_unit(self) -> float:
        return max(float(np.abs(self.net_gains[0]).max()), self.mandate.start.largest_rate) or 1.0

    @cached_property
    def return_unit(self) -> float:
        """Of `gains`."""
        return self.net_unit if self.rewards is None else float(self.rewards.max()) or 1.0

    @cached_property
    def typical_risk(self) -> float:
        """Of one asset, as a square."""
        return typical_variance(self.curvature.diagonal())

    @property
    def least_excess(self) -> float:
        is_ratio = self.must_beat_hurdle and self.rewards is None
        return max(
            self.mandate.least_return - self.hurdle, LEAST_EXCESS * self.net_unit if is_ratio else -math.inf
        )

    @cached_property
    def rows(self) -> ScaledRows:
        slopes, constant = self.net_gains
        floors = [Floor(slopes, 1.0, self.least_excess - constant, self.net_unit)]
        if self.must_beat_hurdle and self.rewards is not None:
            floors.append(Floor(self.rewards, 0.0, LEAST_EXCESS * self.return_unit, self.return_unit))
        return scaled_rows(self.mandate, floors)

    def net_excess(self, weights: Vector) -> float:
        """The expected return, less costs and the hurdle."""
        slopes, constant = self.net_gains
        return float(slopes @ weights) + constant - self.mandate.start.kinked_cost(weights)

    def excess(self, weights: Vector) -> float:
        """What the goal rewards."""
        return self.net_excess(weights) if self.rewards is None else float(self.rewards @ weights)

    def value(self, weights: Vector) -> float:
        """The objective's."""
        excess, risk = self.excess(weights), self.risk.value(weights)
        if self.is_ratio:
            return excess / (math.sqrt(risk) if self.goal == Goal.SHARPE else risk) if risk > 0 else math.inf
        return risk if self.goal == Goal.LEAST_RISK else excess - self.risk_aversion / 2 * risk

    def keeps_rows(self, weights: Vector, tolerance: float) -> bool:
        values = self.rows.values(weights, self.mandate.start)
        return bool(((self.rows.lower - tolerance <= values) & (values <= self.rows.upper + tolerance)).all())

    def keeps_caps(self, weights: Vector) -> bool:
        return all(form.value(weights) <= most + CAP_TOLERANCE * abs(most) for form, most in self.caps)

    def allows(self, weights: Vector) -> bool:
        keeps_rows = self.keeps_rows(weights, 2 * OUTSIDE_TOLERANCE)
        return keeps_rows and self.mandate.allows_positions(weights) and self.keeps_caps(weights)

    def of_least(self, risk: RiskForm | None = None) -> Self:
        """The same limits under the goal of least risk: by default the variance, which is the cheapest."""
        risk = risk or RiskForm(Shape.QUADRATIC, self.covariance)
        return replace(self, goal=Goal.LEAST_RISK, risk=risk, risk_aversion=0.0, origin=None, drift=None)


def typical_variance(variances: Vector) -> float:
    """The median, leaving out cash and its like: however many there are, they say nothing of a portfolio's risk."""
    ordered = np.sort(variances)
    real = ordered[ordered.searchsorted(max(ordered[-1] * 1e-8, 1e-28), "right") :]
    return float(real[len(real) // 2]) if len(real) else 1.0


def build_problem(job: Job, estimates: Estimates, mandate: Mandate | None = None) -> Problem:
    objective, sample = job.objective, estimates.sample
    # With no price on risk, the cheapest measure serves as well as the one asked for.
    choice = VARIANCE if objective.name == "max_return" else objective.choice
    mandate, rate = mandate or build_mandate(job, sample), objective.risk_free_rate / sample.periods_per_year
    cash_rate = rate if job.constraints.may_hold_cash else None
    forms = {
        each: form_of(each, estimates, cash_rate) for each in {choice, *(cap.risk for cap in mandate.caps)}
    }
    goal, hurdle, origin = _GOALS[objective.name], rate if objective.is_ratio else 0.0, None
    rewards = np.sqrt(estimates.covariance.diagonal()) if objective.name == "max_diversification" else None
    if objective.name == "max_information_ratio":
        assert sample.benchmark_mean is not None
        hurdle, origin = sample.benchmark_mean, sample.benchmark_weights
    elif objective.is_ratio and cash_rate is not None:
        origin = np.zeros(len(sample.assets))
    return Problem(
        goal=Goal.RATIO if goal == Goal.SHARPE and not forms[choice].is_square else goal,
        risk=forms[choice],
        mean=sample.mean,
        cash_rate=cash_rate,
        covariance=estimates.covariance,
        hurdle=hurdle,
        must_beat_hurdle=objective.is_ratio,
        risk_aversion=objective.risk_aversion or 0.0,
        mandate=mandate,
        capped=forms,
        origin=origin,
        rewards=rewards,
        drift=drift_of(choice, sample, job.estimation.returns == "log"),
    )
